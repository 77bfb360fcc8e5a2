import type { BundleContext } from '../api/context.ts';
import type { HttpApi } from '../api/http.ts';
import { expectFunction } from '../base/arguments.ts';
import type { Commands } from '../commands/commands.ts';
import { activatingIn } from '../components/activating.ts';
import { Component, type ComponentParts } from '../components/component.ts';
import type { Definition } from '../components/definition.ts';
import type { ConfigAdmin } from '../config/admin.ts';
import { configApi } from '../config/api.ts';
import type { Coordination } from '../coordination/coordination.ts';
import type { EventBus } from '../events/bus.ts';
import type { HealthChecks } from '../health/checks.ts';
import type { HttpRoutes, Router } from '../http/types.ts';
import type { Scope } from '../scope/scope.ts';
import { servicesApi } from '../services/api.ts';
import { bundlesApi, type BundlesParts } from './bundles.ts';

export interface ContextParts extends ComponentParts, BundlesParts {
  config: ConfigAdmin;
  coordination: Coordination;
  commands: Commands;
  events: EventBus;
  health: HealthChecks;
  router: Pick<Router, 'open' | 'commit'>;
}

/** The API as one scope sees it. Used from within a component's `activate`, a bundle's context acts for the instance. */
export function createContext(parts: ContextParts, home: Scope): BundleContext {
  const { owner } = home;
  const { events, health, coordination, commands } = parts;
  const scope = home.parent ? (): Scope => home : (): Scope => activatingIn(owner) ?? home;
  return {
    bundle: owner.identity,
    pod: coordination.pod,
    log: owner.log,
    get signal() {
      return scope().signal;
    },
    get draining() {
      return scope().draining;
    },
    get previous() {
      return owner.previous;
    },
    config: configApi(parts.config, scope),
    services: servicesApi(parts.services, scope),
    http: httpApi(parts, scope),
    bundles: bundlesApi(parts, scope),
    events: {
      publish: (topic, payload, options) => events.publish(scope(), topic, payload, options),
      subscribe: (pattern, handler) => events.subscribe(scope(), pattern, handler as () => unknown),
    },
    onStop(cleanup) {
      expectFunction(cleanup, 'What onStop is given');
      return scope().onStop('an onStop cleanup', cleanup);
    },
    health: (check) => health.add(scope(), check),
    schedule: (name, cron, job, options) => coordination.scheduler.add(scope(), name, cron, job, options),
    migrate: (name, migration) => coordination.migrations.migrate(scope(), name, migration),
    command: (name, command) => commands.add(scope(), name, command),
    component: (definition) => new Component(parts, scope(), definition as unknown as Definition).registration,
  };
}

/** A bundle that never serves a request costs the router nothing. */
function httpApi({ router }: ContextParts, scope: () => Scope): HttpApi {
  const open = ({ owner, phase }: Scope): HttpRoutes => {
    const { id, codeId, log, identity } = owner;
    const [changed, reportUncaught] = [owner.reportChanged.bind(owner), owner.reportUncaught.bind(owner)];
    const routes = router.open({ ...identity, id, codeId, log, changed, reportUncaught });
    if (phase === 'live') router.commit([routes], []);
    return routes;
  };
  const forward = <Name extends keyof HttpApi>(name: Name): HttpApi[Name] =>
    ((...parameters: unknown[]): unknown => {
      const { api } = scope().routes(open);
      return Reflect.apply(api[name], api, parameters);
    }) as HttpApi[Name];
  return {
    fastify: forward('fastify'),
    handler: forward('handler'),
    fetch: forward('fetch'),
    static: forward('static'),
    filter: forward('filter'),
  };
}
