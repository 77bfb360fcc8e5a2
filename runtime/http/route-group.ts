import type { HttpApi, HttpFastifyOptions } from '../api/http.ts';
import type { Registration } from '../api/registration.ts';
import { GraftError } from '../protocol/index.ts';
import { type TableEntry, Filter, type Mount, Route, type RouteGroupState } from './entry.ts';
import type { Exchange } from './exchange.ts';
import { FASTIFY_OPTIONS, fastifyMount, type Plugin } from './fastify-mount.ts';
import { FAULTS } from './faults.ts';
import { fetchMount, handlerMount, staticMount } from './mounts.ts';
import { parsePrefix } from './paths.ts';
import type { RouteHistory } from './route-history.ts';
import type { RouteTable } from './table.ts';
import { TrafficCounter } from './traffic.ts';
import { FOR_HOST, type HostedHandlerOptions, type HttpOwner, type HttpRoutes } from './types.ts';

/** Bounds the start and the drain of a route that comes or goes between commits, where the host sets no deadline. */
const UNATTENDED_MS = 30_000;

export function prefixTaken(prefix: string, { name }: HttpOwner): GraftError {
  return new GraftError(FAULTS.PrefixTaken, `The HTTP prefix ${prefix} is taken by the bundle ${name}.`);
}

function expectThat(holds: boolean, message: string): void {
  if (!holds) throw new GraftError(FAULTS.InvalidHttpRegistration, `context.http.${message}.`);
}

const isStarting = (route: { starting?: Promise<unknown> }): boolean => route.starting !== undefined;

export class RouteGroup implements HttpRoutes, RouteGroupState {
  readonly owner: HttpOwner;
  readonly traffic = new TrafficCounter();
  readonly history: RouteHistory;
  held: Promise<void> | undefined;
  readonly #table: RouteTable;
  readonly #exchanges: readonly Exchange[];
  readonly #registered = new Set<TableEntry>();
  /** Those that are registered, and those disposed that may still have requests. */
  readonly #unclosed = new Set<TableEntry>();
  readonly #holds = new Set<Promise<void>>();
  #published: TableEntry[] = [];
  #live = false;
  #failure: { error: unknown } | undefined;

  constructor(owner: HttpOwner, history: RouteHistory, table: RouteTable, exchanges: readonly Exchange[]) {
    this.owner = owner;
    this.history = history;
    this.#table = table;
    this.#exchanges = exchanges;
  }

  readonly api: HttpApi = {
    fastify: (prefix: string, plugin: Plugin, options?: HttpFastifyOptions) => {
      expectThat(Boolean(plugin), 'fastify needs a plugin after the prefix');
      const unknown = Object.keys(options ?? {}).filter((name) => !FASTIFY_OPTIONS.includes(name));
      expectThat(unknown.length === 0, `fastify has no option ${unknown[0]}. It takes ${FASTIFY_OPTIONS.join(', ')}`);
      const pluginTimeout = this.#live ? UNATTENDED_MS : 0;
      return this.#route(prefix, (at) => fastifyMount(at, plugin, this.owner.log, { ...options, pluginTimeout }));
    },
    handler: (prefix, handler, options?: HostedHandlerOptions) => {
      expectThat(typeof handler === 'function', 'handler needs a function after the prefix');
      return this.#route(prefix, (at) => handlerMount(at, handler, options), options?.[FOR_HOST]);
    },
    fetch: (prefix, handler) => {
      const isHandler = typeof handler === 'function' || typeof handler?.fetch === 'function';
      expectThat(isHandler, 'fetch needs a function, or an object with the method fetch, after the prefix');
      return this.#route(prefix, (at) => fetchMount(at, handler, this.owner.log));
    },
    static: (prefix, directory) => this.#route(prefix, (at) => staticMount(at, this.owner.directory, directory)),
    filter: (options, filter) => {
      expectThat(typeof filter === 'function', 'filter needs options, then a function');
      const { prefix = '/', ranking = 0 } = options;
      expectThat(Number.isFinite(ranking), 'filter needs a ranking that is a number');
      return this.#register(new Filter(this, parsePrefix(prefix), ranking, filter));
    },
  };

  get prefixes(): string[] {
    return this.#routes().map((route) => route.prefix);
  }

  get filterPrefixes(): string[] {
    return [...this.#registered].flatMap((entry) => (entry instanceof Filter ? entry.prefix : []));
  }

  get live(): boolean {
    return this.#live;
  }

  get settled(): boolean {
    return !this.#failure && !this.#routes().some(isStarting);
  }

  async ready(): Promise<void> {
    // A plugin may register further routes as it starts.
    for (let route; !this.#failure && (route = this.#routes().find(isStarting));) await route.starting;
    if (this.#failure) throw this.#failure.error;
  }

  drain(deadline: AbortSignal): Promise<void> {
    return this.#drain(new Set(this.#unclosed), deadline);
  }

  async close(): Promise<void> {
    this.#registered.clear();
    this.publish();
    await Promise.all([...this.#unclosed].map((entry) => this.#close(entry)));
  }

  setLive(live: boolean): void {
    this.#live = live;
    this.publish();
  }

  /** Holds may overlap, and requests wait until the last one is released. */
  hold(until: Promise<void>): void {
    this.#holds.add(until);
    this.held ??= until;
  }

  release(until: Promise<void>): void {
    if (!this.#holds.delete(until)) return;
    [this.held] = this.#holds;
    this.publish();
  }

  /** Brings the table up to date. While the group is held its entries stay, since they are what requests wait at. */
  publish(): void {
    if (this.held && this.#live) return;
    for (const entry of this.#published) this.#table.remove(entry);
    this.#published = this.#live ? [...this.#registered] : [];
    for (const entry of this.#published) this.#table.add(entry);
  }

  #routes(): Route[] {
    return [...this.#registered].filter((entry) => entry instanceof Route);
  }

  #route(given: string, mountAt: (prefix: string) => Mount, host = ''): Registration {
    const path = parsePrefix(given);
    const prefix = host + path;
    if (this.prefixes.includes(prefix)) throw prefixTaken(prefix, this.owner);
    const holder = this.#live ? this.#table.at(prefix)?.group : undefined;
    if (holder && holder !== this) throw prefixTaken(prefix, holder.owner);
    const route = new Route(this, prefix, mountAt(path));
    if (route.mount.ready) route.starting = this.#start(route);
    return this.#register(route);
  }

  async #start(route: Route): Promise<void> {
    try {
      await route.mount.ready;
    } catch (error) {
      if (this.#live) this.owner.reportUncaught(error, `the route ${route.prefix}`);
      else if (this.#registered.has(route)) this.#failure ??= { error };
      this.#dispose(route);
    }
    route.starting = undefined;
  }

  #register(entry: TableEntry): Registration {
    this.#registered.add(entry);
    this.#unclosed.add(entry);
    this.#changed();
    const unregister = (): void => this.#dispose(entry);
    return { unregister, [Symbol.dispose]: unregister };
  }

  #dispose(entry: TableEntry): void {
    if (!this.#registered.delete(entry)) return;
    this.#changed();
    // Once the group is on its way out, the host's drain and close see to it.
    if (!this.#live || this.held) return;
    void this.#drain(new Set([entry]), AbortSignal.timeout(UNATTENDED_MS)).then(() => this.#close(entry));
  }

  #changed(): void {
    if (!this.#live) return;
    this.publish();
    this.owner.changed();
  }

  async #drain(entries: ReadonlySet<TableEntry>, deadline: AbortSignal): Promise<void> {
    const busy = [...entries].filter((entry) => entry.busy);
    if (busy.length === 0) return;
    const cut = (): void => this.#exchanges.filter((one) => one.dependsOn(entries)).forEach((one) => one.cut());
    if (deadline.aborted) cut();
    deadline.addEventListener('abort', cut);
    await Promise.all(busy.map((entry) => entry.idle()));
    deadline.removeEventListener('abort', cut);
  }

  async #close(entry: TableEntry): Promise<void> {
    if (!this.#unclosed.delete(entry) || !(entry instanceof Route)) return;
    const close = async (): Promise<unknown> => entry.mount.close?.();
    const closing = (entry.starting?.then(close) ?? close()).catch((error: unknown) => {
      this.owner.log.error({ err: error }, `The route ${entry.prefix} could not close`);
    });
    // A plugin that is still starting may never finish.
    if (!entry.starting) await closing;
  }
}
