import { activeSdk } from '../../telemetry/active.ts';
import { callerVersion, OpenRegistry, REGISTRY as TELEMETRY } from '../../telemetry/registry.ts';
import type { Origin } from '../tracing/origin.ts';
import { warnOfReplacements } from './patches.ts';
import type { Settings } from './settings.ts';
import { SharedProperty } from './shared-property.ts';
import { cloneable } from './variables.ts';
import { View } from './view.ts';

type Key = string | symbol;
export type Variables = Record<string, unknown>;

/**
 * The globals that a bundle can replace for itself alone. A module that mentions one gets it as a variable. Node loads
 * its HTTP client when one of the first group is read, so those count only where they look like code and not prose.
 */
const LAZY = 'Request|Response|Headers|FormData|WebSocket|EventSource|(?:Readable|Writable|Transform)Stream|Blob|File';
const OTHERS =
  'fetch|Promise|URL|URLSearchParams|AbortController|AbortSignal|Text(?:En|De)coder|structuredClone|atob|btoa';
const REPLACEABLE = new RegExp(`^(?:${LAZY}|${OTHERS})$`);
const MENTION = new RegExp(
  `\\b(?:(?:${OTHERS})\\b|(?:${LAZY})(?:(?=\\.\\w)|\\b(?<=(?:new|instanceof|extends|=)\\s?\\w+)))`,
  'g',
);

/** Where Node's `fetch` and every copy of undici look for the default dispatcher. */
const DISPATCHERS: Key[] = [1, 2].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));

interface Agent {
  destroy?(done: () => void): void;
}

const nodeClone = structuredClone;
const clone = {
  structuredClone: (...args: unknown[]): unknown => Reflect.apply(nodeClone, undefined, args.map(cloneable)),
}.structuredClone;

const live = new Set<Globals>();

/** The replaceable globals that a module's text mentions. */
export function mentionedGlobals(source: string): string[] {
  // A match may be a view of the source, which it would keep in memory.
  return Array.from(new Set(source.match(MENTION)), (name) => Buffer.from(name).toString());
}

/** The globals of one load. What a library replaces is shared, since that is how a polyfill works. */
export class Globals extends View<typeof globalThis> {
  readonly #settings: Settings;
  readonly #members: Variables;
  readonly #modules: ((values: object) => void)[] = [];
  /** The dispatchers that its own undici made because it found none. */
  readonly #defaults = new Map<Key, unknown>();
  /** What it wrote before it was known to be a library, and would have shared. */
  readonly #unshared = new Map<Key, PropertyDescriptor | undefined>();
  #hasShared = false;
  /** While the runtime traces, each load has a registry of its own, which falls back on the runtime's SDK. */
  #telemetry: OpenRegistry | undefined;

  constructor(origin: Origin, settings: Settings, members: Variables) {
    super(globalThis, origin, members);
    this.#settings = settings;
    this.#members = { ...members, globalThis: this.proxy, global: this.proxy };
    for (const name of ['globalThis', 'global']) this.own.set(name, { value: this.proxy, writable: true });
    live.add(this);
  }

  /** The variables around a module, and the names of those among them that `follow` keeps current. */
  scopeOf(mentions: string[]): { scope: Variables; replaceable: string[] } {
    const replaceable = mentions.filter((name) => this.isBuiltIn(name));
    const scope = { ...this.#members };
    for (const name of replaceable) scope[name] = this.read(name);
    return { scope, replaceable };
  }

  follow(assign: (values: object) => void): void {
    this.#modules.push(assign);
  }

  /** Shares what it has replaced so far, now that it has turned out to be a library. */
  publish(): void {
    for (const [key, descriptor] of this.#unshared) {
      this.own.delete(key);
      this.#replace(key, descriptor);
    }
    this.#unshared.clear();
  }

  /** Follows the removal of its shared properties. */
  end(): void {
    live.delete(this);
    // Its timers have ended, so nothing else would close the idle connections.
    for (const agent of this.#defaults.values()) (agent as Agent | undefined)?.destroy?.(() => {});
    if (this.#hasShared) for (const globals of live) globals.#refresh();
  }

  protected override read(key: Key): unknown {
    if (typeof key === 'symbol') {
      if (key === TELEMETRY) return this.#readTelemetry();
      if (DISPATCHERS.includes(key)) return this.#settings.get(key) ?? this.#defaults.get(key) ?? super.read(key);
    } else if (key === 'fetch' && !this.own.has(key)) {
      if (!SharedProperty.find(globalThis, key)?.isWrittenBy(this.origin)) return this.#fetch;
    }
    const value = super.read(key);
    return value === nodeClone ? clone : value;
  }

  protected override write(key: Key, descriptor: PropertyDescriptor | undefined): void {
    if (this.origin.hasEnded) return super.write(key, descriptor);
    if (DISPATCHERS.includes(key)) return this.#writeDispatcher(key, descriptor);
    if (key === TELEMETRY) return this.#writeTelemetry(descriptor);
    if (typeof key === 'symbol' || !this.isBuiltIn(key)) return super.write(key, descriptor);
    if (REPLACEABLE.test(key)) return this.#replace(key, descriptor);
    if (this.own.has(key)) return super.write(key, descriptor);
    this.share(key, descriptor);
    warnOfReplacements(this.origin, `globalThis.${key}`);
  }

  /** The function is looked up at each call, so that a library's or a test's replacement applies. */
  readonly #fetch = {
    fetch: (input: string | URL | Request, init?: RequestInit): Promise<Response> => {
      const shared = SharedProperty.find(globalThis, 'fetch');
      const real = (shared?.inherited(this.origin)?.value ?? globalThis.fetch) as typeof fetch;
      const dispatcher = init?.dispatcher ?? this.#settings.get(DISPATCHERS[0]!) ?? this.#settings.get(DISPATCHERS[1]!);
      if (dispatcher === init?.dispatcher) return init === undefined ? real(input) : real(input, init);
      if (init instanceof Request) return real(new Request(input, init), { dispatcher } as RequestInit);
      return real(input, { ...init, dispatcher } as RequestInit);
    },
  }.fetch;

  #replace(key: Key, descriptor: PropertyDescriptor | undefined): void {
    if (this.origin.role === 'library') {
      // Node makes its own dispatcher only if it finds none as it loads, and there must be one to go back to.
      if (typeof key === 'symbol') void globalThis.Response;
      this.share(key, descriptor);
      this.#hasShared = true;
      for (const globals of live) globals.#refresh();
      return;
    }
    if (this.origin.role === 'unknown') this.#unshared.set(key, descriptor);
    if (typeof key === 'symbol') return;
    this.own.set(key, descriptor);
    this.#refresh();
  }

  #refresh(): void {
    for (const assign of this.#modules) assign(this.proxy);
  }

  #writeDispatcher(key: Key, descriptor: PropertyDescriptor | undefined): void {
    // Newer versions of undici put their default under both symbols, one straight after the other.
    const isSecond = this.#defaults.size === 1 && !this.#defaults.has(key);
    if (isSecond || this.read(key) === undefined) this.#defaults.set(key, descriptor?.value);
    else if (this.#settings.set(key, descriptor?.value) === this.origin) this.#replace(key, descriptor);
  }

  /**
   * Where the runtime does not trace, one bundle may register an OpenTelemetry SDK for all, or each its own.
   * Another bundle's registry is handed out behind an object that inherits from it. The API writes that back just before
   * it registers something, and `#writeTelemetry` then makes it an empty registry of this load's own.
   */
  #readTelemetry(): unknown {
    if (activeSdk()) return (this.#telemetry ??= new OpenRegistry((key) => this.#registeredByOthers(key))).read();
    const shared = SharedProperty.find(globalThis, TELEMETRY);
    if (!shared || this.own.has(TELEMETRY)) return super.read(TELEMETRY);
    const registry = shared.read(this.origin);
    if (!registry || shared.isBuiltIn || shared.isWrittenBy(this.origin)) return registry;
    return Object.create(registry);
  }

  /** The host comes first. What it lacks, such as a meter provider, another bundle may have registered for all. */
  #registeredByOthers(key: Key): unknown {
    const hosts: unknown = Reflect.get(globalThis, TELEMETRY)?.[key];
    if (hosts) return hosts;
    let latest: unknown;
    for (const other of live) if (other.origin.name !== this.origin.name) latest = other.#telemetry?.own[key] ?? latest;
    return latest;
  }

  #writeTelemetry(descriptor: PropertyDescriptor | undefined): void {
    if (this.#telemetry) return this.#telemetry.written(callerVersion((file) => this.origin.readNamed(file)));
    const registry = descriptor?.value;
    if (registry && Object.getPrototypeOf(registry) !== Object.prototype) {
      const { version } = registry;
      Object.assign(Object.setPrototypeOf(registry, Object.prototype), { version });
    }
    this.share(TELEMETRY, descriptor);
  }
}
