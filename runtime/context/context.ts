import type { BundleContext } from '../api/context.ts';
import type { HttpApi } from '../api/http.ts';
import { expectFunction } from '../base/arguments.ts';
import { activatingIn } from '../components/activating.ts';
import { Component } from '../components/component.ts';
import type { Definition } from '../components/definition.ts';
import { configApi } from '../config/api.ts';
import type { Scope } from '../scope/scope.ts';
import { servicesApi } from '../services/api.ts';
import { bundlesApi } from './bundles.ts';

/** The API as one scope sees it. Used from within a component's `activate`, a bundle's context acts for the instance. */
export function createContext(home: Scope): BundleContext {
  const { owner } = home;
  const { events, health } = owner.framework;
  const scope = home.parent ? (): Scope => home : (): Scope => activatingIn(owner) ?? home;
  return {
    bundle: owner.identity,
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
    config: configApi(scope),
    services: servicesApi(scope),
    http: httpApi(scope),
    bundles: bundlesApi(scope),
    events: {
      publish: (topic, payload) => events.publish(scope(), topic, payload),
      subscribe: (pattern, handler) => events.subscribe(scope(), pattern, handler as () => unknown),
    },
    onStop(cleanup) {
      expectFunction(cleanup, 'What onStop is given');
      return scope().onStop('an onStop cleanup', cleanup);
    },
    health: (check) => health.add(scope(), check),
    component: (definition) => new Component(scope(), definition as unknown as Definition, createContext).registration,
  };
}

/** A bundle that never serves a request costs the router nothing. */
function httpApi(scope: () => Scope): HttpApi {
  const forward = <Name extends keyof HttpApi>(name: Name): HttpApi[Name] =>
    ((...parameters: unknown[]): unknown => {
      const { api } = scope().openHttp();
      return Reflect.apply(api[name], api, parameters);
    }) as HttpApi[Name];
  return {
    fastify: forward('fastify'),
    handler: forward('handler'),
    static: forward('static'),
    filter: forward('filter'),
  };
}
