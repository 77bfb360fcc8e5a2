import { liveList } from '../../base/collections.ts';
import type { BundleContext } from '../../api/context.ts';
import type { Registration } from '../../api/registration.ts';
import { isObject } from '../../base/arguments.ts';
import { type Blueprint, blueprintOf, type Definition } from '../../components/definition.ts';
import { describeSchema } from '../../config/description.ts';
import type { Activated, ComponentOutline } from '../../ipc/context.ts';
import type { JsonObject } from '../../protocol/index.ts';
import { schemaCallback, valueOf } from './config.ts';
import { RemoteScope } from './scope.ts';
import { invoke, shapeOf, stubOf } from './services.ts';

/** The host decides when an instance comes and goes, and gives it the number of a new scope. */
export function declareComponent(
  home: RemoteScope,
  definition: Definition,
  contextOf: (scope: RemoteScope) => BundleContext,
): Registration {
  const { bundle } = home;
  const blueprint = blueprintOf(definition);
  const schema = blueprint.config?.schema;
  const propertiesFor = (config: unknown): Activated['properties'] =>
    blueprint.provides.map(({ properties }) => (typeof properties === 'function' ? properties(config) : undefined));

  async function activate(
    id: number,
    properties: JsonObject,
    instance: string | undefined,
    term: number,
  ): Promise<Activated> {
    const scope = new RemoteScope(bundle, id);
    const config = await valueOf(schema, properties);
    const activation = { services: bind(scope, blueprint), config, instance, term, context: contextOf(scope) };
    const value = await scope.runAs(() => definition.activate(activation));
    // These outlast a withdrawal of the component, which the instance must still be told of.
    scope.instance = {
      invoke: invoke.bind(null, value),
      async modified(next: JsonObject) {
        const changed = await valueOf(schema, next);
        await scope.runAs(() => definition.modified?.(value, changed));
        return propertiesFor(changed);
      },
      async deactivate() {
        await scope.closeRoutes();
        await definition.deactivate?.(value);
      },
    };
    await scope.openRoutes();
    return { shape: isObject(value) ? shapeOf(value as object) : undefined, properties: propertiesFor(config) };
  }

  return home.register('component', outlineOf(blueprint), { ...schemaCallback(definition.name, schema), activate });
}

function outlineOf({ definition, config, provides }: Blueprint): ComponentOutline {
  return {
    name: definition.name,
    singleton: definition.singleton,
    requires: definition.requires,
    config: config && {
      pid: config.pid,
      factory: config.factory,
      optional: !config.required,
      schema: config.schema && describeSchema(config.schema),
    },
    provides: provides.map(({ properties, ...provision }) =>
      typeof properties === 'function'
        ? { ...provision, computed: true }
        : { ...provision, properties, computed: false },
    ),
    modifiable: definition.modified !== undefined,
  };
}

/** Optional services, and lists of them, follow the providers, so the host is asked at each use. */
function bind({ id, bundle: { link } }: RemoteScope, { requires }: Blueprint): object {
  const services = {};
  for (const { key, service, optional, multiple } of requires) {
    const stubs = (): object[] =>
      link.ask(`service "${service}"`, 'bound', id, key).map((it) => stubOf(link, service, it));
    const bound = multiple ? liveList(stubs) : optional ? undefined : stubs()[0];
    Object.defineProperty(services, key, { get: () => bound ?? stubs()[0], enumerable: true });
  }
  return services;
}
