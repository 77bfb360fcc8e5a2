import type { Duplex } from 'node:stream';
import type { BundleContext } from '../../api/context.ts';
import type { PublishOptions } from '../../api/events.ts';
import type { Registration } from '../../api/registration.ts';
import type { ServiceFilter, ServiceProperties, ServiceRegistration } from '../../api/services.ts';
import { ignore } from '../../base/async.ts';
import { FAULTS as BASE_FAULTS } from '../../base/faults.ts';
import { type Answer, Calls, resultOf } from '../../ipc/calls.ts';
import type { ChildMethods, HostMethods, Registrations, ServiceHandle } from '../../ipc/context.ts';
import { ROOT_SCOPE } from '../../ipc/context.ts';
import { FAULTS } from '../../ipc/faults.ts';
import { GraftError } from '../../protocol/index.ts';
import { type Callback, type Registering, REGISTRARS } from './registrars.ts';
import { Runs } from './runs.ts';
import { Handles } from './stubs.ts';

/** How many references a scope keeps. A bundle may make up a filter for each request. */
const MOST_REFERENCES = 10_000;

export interface RelayOwner {
  readonly name: string;
  /** Leads a prefix of a scope to the process. */
  route(context: BundleContext, scope: number, prefix: string): Registration;
  reportUncaught(error: unknown): void;
}

interface HostScope {
  context: BundleContext;
  /** What a component's instance requires. */
  services: object;
  references: Map<string, object>;
  registrations: Set<number>;
}

/** Does in the host's context what one process asks for. All of it is withdrawn when that process ends. */
export class Relay implements HostMethods {
  readonly calls: Calls<ChildMethods>;
  readonly #owner: RelayOwner;
  readonly #scopes = new Map<number, HostScope>();
  readonly #registrations = new Map<number, { registration: Registration; scope: HostScope }>();
  readonly #waits = new Map<number, AbortController>();
  readonly #handles = new Handles();
  readonly #runs = new Runs();
  readonly #ended = new AbortController();
  #nextScope = ROOT_SCOPE;

  constructor(child: { pipe(name: 'toHost' | 'toChild'): Duplex; kill(): void }, owner: RelayOwner) {
    const [incoming, outgoing] = [child.pipe('toHost'), child.pipe('toChild')];
    this.#owner = owner;
    this.calls = new Calls(this, { send: (bytes) => outgoing.write(bytes), unblock: (bytes) => incoming.write(bytes) });
    incoming.on('data', (bytes: Buffer) => {
      try {
        this.calls.receive(bytes);
      } catch (error) {
        owner.reportUncaught(error);
        child.kill();
      }
    });
  }

  /** The first is the scope of `start`. */
  openScope(context: BundleContext, services: object = {}): ReturnType<Registering['openScope']> {
    const id = this.#nextScope++;
    const scope: HostScope = { context, services, references: new Map(), registrations: new Set() };
    this.#scopes.set(id, scope);
    for (const signal of ['draining', 'signal'] as const) {
      const abort = (): void => void this.calls.call(signal, 'abort', id, signal).catch(ignore);
      context[signal].addEventListener('abort', abort, { signal: this.#ended.signal, once: true });
    }
    const cleanup = context.onStop(async () => {
      await this.unlessEnded(this.calls.call('its end', 'close', id));
      this.#scopes.delete(id);
      for (const registration of scope.registrations) this.#registrations.delete(registration);
    });
    if (id === ROOT_SCOPE) this.#ended.signal.addEventListener('abort', cleanup.unregister);
    return { id, ...this.#callbacks('instance', id) };
  }

  /** For what a process that has ended need not hear. */
  async unlessEnded<Result>(call: Promise<Result>): Promise<Result | undefined> {
    try {
      return await call;
    } catch (error) {
      if (this.calls.open) throw error;
      return undefined;
    }
  }

  /** The process has ended. The routes of its `start` stay, so that their requests wait for the next one. */
  end(reason: string): void {
    this.calls.close(new GraftError(FAULTS.ProcessGone, `${this.#owner.name}: ${reason}`));
    this.#ended.abort();
    for (const { registration } of [...this.#registrations.values()].reverse()) {
      if (!('lasting' in registration)) registration.unregister();
    }
    this.#registrations.clear();
    this.#scopes.clear();
  }

  register<Kind extends keyof Registrations>(at: number, id: number, kind: Kind, details: Registrations[Kind]): void {
    const scope = this.#scope(at);
    const { context } = scope;
    const openScope = this.openScope.bind(this);
    const to = { context, ...this.#callbacks('callback', id), handles: this.#handles, runs: this.#runs, openScope };
    const registration =
      kind === 'route'
        ? this.#owner.route(context, at, (details as Registrations['route']).prefix)
        : REGISTRARS[kind as keyof typeof REGISTRARS](details as never, to);
    this.#registrations.set(id, { registration, scope });
    scope.registrations.add(id);
  }

  unregister(id: number): void {
    const entry = this.#registrations.get(id);
    this.#registrations.delete(id);
    entry?.scope.registrations.delete(id);
    entry?.registration.unregister();
  }

  setProperties(id: number, properties: ServiceProperties): void {
    (this.#registrations.get(id)?.registration as ServiceRegistration | undefined)?.setProperties(properties);
  }

  /** A call arrives later than its lookup, so `get` gives a reference too. */
  lookUp(at: number, how: 'get' | 'getAll' | 'reference', name: string, filter?: ServiceFilter): ServiceHandle[] {
    const { services } = this.#scope(at).context;
    if (how === 'getAll') return services.getAll(name, filter).map((service) => this.#handles.of(service));
    if (how === 'get') {
      const present = services.get(name, filter);
      if (!present) return [];
      services.release(present);
    }
    return [this.#reference(at, name, filter)];
  }

  bound(at: number, key: string): ServiceHandle[] {
    const bound: unknown = Reflect.get(this.#scope(at).services, key);
    return (Array.isArray(bound) ? [...bound] : bound ? [bound] : []).map((service) => this.#handles.of(service));
  }

  member(handle: number, key: string): ReturnType<HostMethods['member']> {
    const value: unknown = Reflect.get(this.#handles.find(handle), key);
    return typeof value === 'function' ? { method: true } : { value };
  }

  release(handle: number): void {
    for (const { context } of this.#scopes.values()) context.services.release(this.#handles.find(handle));
  }

  async waitFor(at: number, name: string, filter: ServiceFilter | undefined, wait?: number): Promise<ServiceHandle> {
    const signal = wait === undefined ? undefined : this.#waits.set(wait, new AbortController()).get(wait)?.signal;
    try {
      await this.#scope(at).context.services.waitFor(name, { filter, signal });
      return this.#reference(at, name, filter);
    } finally {
      this.#waits.delete(wait ?? 0);
    }
  }

  callOff(wait: number): void {
    this.#waits.get(wait)?.abort();
  }

  async invoke(handle: number, key: string | undefined, parameters: unknown[]): Promise<unknown> {
    const service = this.#handles.find(handle);
    return Reflect.apply(key === undefined ? service : Reflect.get(service, key), service, parameters);
  }

  publish(at: number, topic: string, payload: unknown, options: PublishOptions | undefined): Promise<void> {
    return this.#scope(at).context.events.publish(topic, payload, options);
  }

  migrate(at: number, id: number, name: string): Promise<void> {
    return this.#scope(at).context.migrate(name, () => this.calls.call('a migration', 'callback', id, 'run', []));
  }

  print(run: number, text: string): Promise<void> {
    return this.#runs.print(run, text);
  }

  uncaught(answer: Answer): void {
    try {
      resultOf(answer);
    } catch (error) {
      this.#owner.reportUncaught(error);
    }
  }

  #callbacks(method: 'callback' | 'instance', id: number): { call: Callback; notify: Callback } {
    const call: Callback = (label, name, ...parameters) => this.calls.call(label, method, id, name, parameters);
    return { call, notify: (...parameters) => this.unlessEnded(call(...parameters)) };
  }

  #reference(at: number, name: string, filter: ServiceFilter | undefined): ServiceHandle {
    const { context, references } = this.#scope(at);
    const key = JSON.stringify([name, filter]);
    const reference: object = references.get(key) ?? context.services.reference(name, filter);
    references.set(key, reference);
    // The first ones stay, since those are what a bundle keeps from its start.
    if (references.size > MOST_REFERENCES)
      for (const old of [...references.keys()].slice(MOST_REFERENCES / 2, -1)) references.delete(old);
    return this.#handles.of(reference);
  }

  #scope(id: number): HostScope {
    const scope = this.#scopes.get(id);
    if (scope) return scope;
    throw new GraftError(BASE_FAULTS.BundleStopped, `A component of ${this.#owner.name} has stopped`);
  }
}
