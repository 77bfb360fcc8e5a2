import { AsyncLocalStorage } from 'node:async_hooks';
import type { Logger } from 'pino';
import type { BundleIdentity } from '../../api/bundles.ts';
import type { PodIdentity } from '../../api/coordination.ts';
import type { Registration } from '../../api/registration.ts';
import { FAULTS } from '../../base/faults.ts';
import { createRouter } from '../../http/router.ts';
import type { HttpRoutes, Router } from '../../http/types.ts';
import type { Registrations } from '../../ipc/context.ts';
import { GraftError } from '../../protocol/index.ts';
import type { Callbacks, Link } from './link.ts';

/** What all the scopes of a process share. */
export interface Bundle {
  readonly link: Link;
  readonly identity: BundleIdentity;
  readonly log: Logger;
  readonly scopes: Map<number, RemoteScope>;
  /** These two come with the call of `start`. */
  previous?: unknown;
  pod?: PodIdentity;
}

/** Emptied when the callback ends, since the timers and sockets that it made inherit it. */
const activating = new AsyncLocalStorage<{ scope: RemoteScope | undefined }>();
let running = 0;

/** The instance of a component whose callback is running. */
export function activatingScope(): RemoteScope | undefined {
  return activating.getStore()?.scope;
}

/** This process's side of a scope of the host: its functions, its signals and its routes. */
export class RemoteScope {
  readonly id: number;
  readonly bundle: Bundle;
  readonly controllers = { draining: new AbortController(), signal: new AbortController() };
  /** Each scope has its own, since two instances of a component may have one prefix while the older drains. */
  router: Router | undefined;
  /** The functions of the component instance that it belongs to. */
  instance: Callbacks | undefined;
  #routes: HttpRoutes | undefined;
  #routesClosed: Promise<void> | undefined;
  readonly #registrations = new Set<number>();

  constructor(bundle: Bundle, id: number) {
    this.id = id;
    this.bundle = bundle;
    bundle.scopes.set(id, this);
  }

  /** Registers with the host, which then calls `callbacks`. */
  register<Kind extends keyof Registrations>(
    kind: Kind,
    details: Registrations[Kind],
    callbacks: Callbacks,
    withdrawn?: () => void,
  ): Registration & { id: number } {
    const { link } = this.bundle;
    const id = link.newNumber();
    link.ask(`the registration of a ${kind}`, 'register', this.id, id, kind, details);
    link.callbacks.set(id, callbacks);
    this.#registrations.add(id);
    const unregister = (): void => {
      if (!this.#registrations.delete(id)) return;
      link.ask('unregister', 'unregister', id);
      link.callbacks.delete(id);
      withdrawn?.();
    };
    return { id, unregister, [Symbol.dispose]: unregister };
  }

  /** Runs a component's callback, so that what it registers through the bundle's own context belongs here. */
  async runAs<Value>(callback: () => Value): Promise<Awaited<Value>> {
    const store: { scope: RemoteScope | undefined } = { scope: this };
    running += 1;
    try {
      return await activating.run(store, callback);
    } finally {
      store.scope = undefined;
      if (--running === 0) activating.disable();
    }
  }

  routes(): HttpRoutes {
    const { identity, log, link } = this.bundle;
    const reportUncaught = (error: unknown): void => link.reportUncaught(error);
    this.router ??= createRouter();
    return (this.#routes ??= this.router.open({ ...identity, id: '', codeId: 0, log, changed() {}, reportUncaught }));
  }

  /** Waits until the routes so far can serve. Rejects with a plugin's own error. */
  async openRoutes(): Promise<void> {
    const routes = this.routes();
    await routes.ready();
    this.router?.commit([routes], []);
  }

  /** Fastify's `onClose` hooks run ahead of `stop` and the cleanups, as they do in the pod's process. */
  closeRoutes(): Promise<void> {
    return (this.#routesClosed ??= this.#routes?.close() ?? Promise.resolve());
  }

  abort(signal: keyof RemoteScope['controllers']): void {
    this.controllers[signal].abort(new GraftError(FAULTS.BundleStopped, `${this.bundle.identity.name} has stopped`));
  }

  async close(): Promise<void> {
    await this.closeRoutes();
    for (const id of this.#registrations) this.bundle.link.callbacks.delete(id);
    this.#registrations.clear();
    this.bundle.scopes.delete(this.id);
  }
}
