import type { BundleContext } from '../../api/context.ts';
import type { HttpApi } from '../../api/http.ts';
import type { Registration } from '../../api/registration.ts';
import { expectFunction } from '../../base/arguments.ts';
import type { Definition } from '../../components/definition.ts';
import { ROOT_SCOPE } from '../../ipc/context.ts';
import { FAULTS } from '../../ipc/faults.ts';
import { GraftError } from '../../protocol/index.ts';
import { declareComponent } from './components.ts';
import { configApi } from './config.ts';
import { activatingScope, type RemoteScope } from './scope.ts';
import { servicesApi } from './services.ts';
import { tasksApi } from './tasks.ts';

/** The API as one scope of a bundle in its own process sees it. */
export function createContext(home: RemoteScope): BundleContext {
  const { link, identity, log, previous, pod } = home.bundle;
  const scope = home.id === ROOT_SCOPE ? (): RemoteScope => activatingScope() ?? home : (): RemoteScope => home;
  return {
    bundle: identity,
    pod: pod!,
    log,
    previous,
    get signal() {
      return scope().controllers.signal.signal;
    },
    get draining() {
      return scope().controllers.draining.signal;
    },
    config: configApi(scope),
    services: servicesApi(link, scope),
    http: httpApi(scope),
    bundles: {
      track: () => refuse('context.bundles.track', "other bundles' modules"),
      import: async () => refuse('context.bundles.import', "another bundle's module"),
    },
    events: {
      publish: (topic, payload, options) =>
        link.call(`the event "${topic}"`, 'publish', scope().id, topic, payload, options),
      subscribe(pattern, handler) {
        expectFunction(handler, `The subscriber to "${pattern}"`);
        const deliver = async (payload: never, topic: string): Promise<void> => void (await handler(payload, topic));
        return scope().register('subscription', { pattern }, { deliver });
      },
    },
    onStop(cleanup) {
      expectFunction(cleanup, 'What onStop is given');
      const owner = scope();
      return owner.register('cleanup', {}, { run: async () => void (await owner.closeRoutes().then(() => cleanup())) });
    },
    health(check) {
      expectFunction(check, 'A health check');
      return scope().register('health', {}, { check: async () => (await check()) !== false });
    },
    ...tasksApi(link, scope),
    component: (definition) => declareComponent(scope(), definition as unknown as Definition, createContext),
  };
}

/** The route is served here, and the host forwards its prefix. */
function httpApi(scope: () => RemoteScope): HttpApi {
  const forward = <Name extends keyof HttpApi>(name: Name): HttpApi[Name] =>
    ((prefix: string, ...rest: unknown[]): Registration => {
      const { api } = scope().routes();
      const local = Reflect.apply(api[name], api, [prefix, ...rest]) as Registration;
      try {
        return scope().register('route', { prefix }, {}, () => local.unregister());
      } catch (error) {
        local.unregister();
        throw error;
      }
    }) as HttpApi[Name];
  return {
    fastify: forward('fastify'),
    handler: forward('handler'),
    fetch: forward('fetch'),
    static: forward('static'),
    filter: () => refuse('context.http.filter', "other bundles' requests"),
  };
}

function refuse(api: string, what: string): never {
  throw new GraftError(FAULTS.CannotCrossProcess, `${api} needs ${what}, which cannot go to another process`, {
    remedy: "Move that part to a bundle in the pod's process, or remove spec.process.",
  });
}
