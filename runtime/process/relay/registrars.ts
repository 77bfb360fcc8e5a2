// Makes each kind of registration of a process in the host's own context.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { ComponentConfig } from '../../api/components.ts';
import type { BundleContext, ComponentDefinition } from '../../api/context.ts';
import type { Registration } from '../../api/registration.ts';
import type { ServiceInfo } from '../../api/services.ts';
import type { Definition } from '../../components/definition.ts';
import type { DescribedSchema } from '../../config/description.ts';
import type { Activated, ComponentOutline, Registrations, SchemaOutline } from '../../ipc/context.ts';
import type { Runs } from './runs.ts';
import { type Handles, openStubOf, stubOf } from './stubs.ts';

/** Calls a function in the process. `label` names it in an error. */
export type Callback = (label: string, name: string, ...parameters: unknown[]) => Promise<unknown>;

export interface Registering {
  context: BundleContext;
  /** Fails when the process has ended. */
  call: Callback;
  /** For what a process that has ended need not hear. */
  notify: Callback;
  handles: Handles;
  runs: Runs;
  /** Gives a component's instance a scope in the process. */
  openScope(context: BundleContext, services: object): { id: number; call: Callback; notify: Callback };
}

type Registrars = {
  [Kind in Exclude<keyof Registrations, 'route'>]: (details: Registrations[Kind], to: Registering) => Registration;
};

export const REGISTRARS: Registrars = {
  config({ pid, factory, schema: outline }, { context: { config }, call }) {
    const label = `config "${pid}"`;
    const schema = schemaIn(call, outline);
    const updated = (...parameters: unknown[]): unknown => call(label, 'updated', ...parameters);
    if (!factory) return config.register(pid, { schema, updated });
    return config.registerFactory(pid, { schema, updated, deleted: (name) => call(label, 'deleted', name) });
  },

  service({ name, shape, options }, { context, call }) {
    const stub = stubOf(`service "${name}"`, shape, (label, ...rest) => call(label, 'invoke', ...rest));
    return context.services.register(name, stub, options);
  },

  serviceFactory({ name, scope, options }, { context, call, notify }) {
    const numbers = new WeakMap<object, number>();
    let last = 0;
    const create = (consumer: unknown): object => {
      const number = ++last;
      const stub = openStubOf(`service "${name}"`, (label, ...rest) =>
        call(label, 'invoke', number, consumer, ...rest),
      );
      numbers.set(stub, number);
      return stub;
    };
    const dispose = (stub: object, consumer: unknown): unknown =>
      notify('dispose', 'dispose', numbers.get(stub), consumer);
    return context.services.registerFactory(name, { scope, create, dispose }, options);
  },

  tracker({ name, filter }, { context, notify, handles }) {
    const tell = (event: string) => (service: object, info: ServiceInfo) =>
      notify(`the tracker of "${name}"`, 'tell', event, handles.of(service), info);
    return context.services.track(name, {
      filter,
      added: tell('added'),
      modified: tell('modified'),
      removed: tell('removed'),
    });
  },

  subscription: ({ pattern }, { context, notify }) =>
    context.events.subscribe(pattern, (payload, topic) => notify(`the event "${topic}"`, 'deliver', payload, topic)),

  schedule: ({ name, cron, options }, { context, call, runs }) =>
    context.schedule(name, cron, ({ signal, ...run }) => runs.perform(call, 'a job', run, { signal }), options),

  command: ({ name, description }, { context, call, runs }) =>
    context.command(name, { description, run: (args, run) => runs.perform(call, 'a command', args, run) }),

  health: (_, { context, notify }) => context.health(() => notify('a health check', 'check')),

  cleanup: (_, { context, notify }) => context.onStop(() => notify('a cleanup', 'run')),

  component: (outline, to) => to.context.component(definitionOf(outline, to) as unknown as ComponentDefinition),
};

/** It passes the properties on as they are. The process applies the schema again when it gets them. */
function schemaIn(call: Callback, outline: SchemaOutline): DescribedSchema | undefined {
  async function validate(value: unknown): Promise<StandardSchemaV1.Result<unknown>> {
    const issues = (await call('a schema', 'issues', value)) as StandardSchemaV1.Issue[] | undefined;
    return issues ? { issues } : { value };
  }
  return outline && { '~standard': { validate }, graftProperties: outline };
}

function configOf({ config }: ComponentOutline, call: Callback): ComponentConfig | undefined {
  if (!config) return undefined;
  const schema = schemaIn(call, config.schema);
  return config.factory ? { factoryPid: config.pid, schema } : { pid: config.pid, schema, optional: config.optional };
}

function definitionOf(outline: ComponentOutline, { call, openScope }: Registering): Definition {
  const title = `component "${outline.name}"`;
  const instances = new WeakMap<object, ReturnType<typeof openScope>>();
  /** What the process made of each config. An instance asks for it right after `activate` or `modified`. */
  const computed = new WeakMap<object, Activated['properties']>();
  const keyOf = (config: unknown): object => config ?? instances;

  async function modified(value: unknown, config: unknown): Promise<void> {
    const properties = await instances.get(value as object)?.call(title, 'modified', config);
    computed.set(keyOf(config), properties as Activated['properties']);
  }

  return {
    name: outline.name,
    singleton: outline.singleton,
    requires: outline.requires,
    config: configOf(outline, call),
    provides: outline.provides.map((provision, index) =>
      provision.computed
        ? { ...provision, properties: (config) => computed.get(keyOf(config))?.[index] ?? {} }
        : provision,
    ),
    async activate({ services, config, instance, term, context }) {
      const scope = openScope(context, services);
      const { shape, properties } = (await call(title, 'activate', scope.id, config, instance, term)) as Activated;
      if (!shape && outline.provides.length > 0)
        throw new TypeError('activate must return the object that it provides');
      const stub = shape ? stubOf(title, shape, (label, ...rest) => scope.call(label, 'invoke', ...rest)) : {};
      instances.set(stub, scope);
      computed.set(keyOf(config), properties);
      return stub;
    },
    ...(outline.modifiable && { modified }),
    deactivate: (value) => instances.get(value as object)?.notify(title, 'deactivate'),
  };
}
