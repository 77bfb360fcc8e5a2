// Copies of the OpenTelemetry API meet in a registry under a global symbol. A copy reads from it only if the registry's
// version is at least its own, and registers in it only if the two are equal. So no plain object can serve them all.
import { readFileSync } from 'node:fs';
import type { Sdk } from './types.ts';

export const REGISTRY = Symbol.for('opentelemetry.js.api.1');
/** The API only grows within a major version, and its newer parts have fallbacks for an older SDK. */
const ANY_VERSION = '1.999.0';
const API_FRAME = /([^\s(][^(\n]*?node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+)[/\\](?:(?!node_modules).)*global-utils/;

type Entries = Record<string | symbol, unknown>;

/** A registry that offers the runtime's SDK to every 1.x copy of the API, and still lets a copy register its own. */
export class OpenRegistry {
  readonly #own: Entries;
  readonly #view: Entries;
  /** The version of the copy that is in the middle of a registration. */
  #registering: string | undefined;

  constructor(fallback: (key: string | symbol) => unknown, own: Entries = {}) {
    this.#own = own;
    this.#view = new Proxy(Object.create(null), {
      get: (_, key) => {
        if (key === 'version') return this.#registering ?? ANY_VERSION;
        if (this.#registering) return own[key];
        // With one context for all, the spans of another SDK are still children of the request's.
        return (key === 'context' ? undefined : own[key]) ?? fallback(key);
      },
      set: (_, key, value) => Reflect.set(own, key, value),
      deleteProperty: (_, key) => Reflect.deleteProperty(own, key),
    });
  }

  read(): object {
    this.#registering = undefined;
    return this.#view;
  }

  /** The API writes the registry back just before it registers something. Without its version, it is refused. */
  written(version: string | undefined): void {
    this.#registering = version;
  }

  /** What has been registered, as a plain registry. */
  get own(): Entries {
    return this.#own;
  }
}

/** The version of the copy of the API that is on the stack. `read` gives a file's text by its name in a stack trace. */
export function callerVersion(read: (file: string) => string): string | undefined {
  const folder = API_FRAME.exec(String(new Error('A registration').stack).replaceAll(/^\s*at /gm, ''))?.[1];
  try {
    return folder && JSON.parse(read(`${folder}/package.json`)).version;
  } catch {
    return undefined;
  }
}

/** The SDK that an agent or the application has registered in this process. */
export function registeredSdk(): Sdk | undefined {
  // The entries are copied, since an agent that shuts down deletes them while requests may still come.
  const { trace, context, propagation }: Partial<Sdk> = Reflect.get(globalThis, REGISTRY) ?? {};
  return trace && context ? { trace, context, propagation } : undefined;
}

/** Offers an SDK to the whole process. @returns a function that withdraws it. */
export function offerGlobally(sdk: Sdk, likelyVersion?: string): () => void {
  const registry = new OpenRegistry((key) => Reflect.get(sdk, key), Reflect.get(globalThis, REGISTRY));
  const read = (file: string): string => readFileSync(file.startsWith('file:') ? new URL(file) : file, 'utf8');
  Object.defineProperty(globalThis, REGISTRY, {
    configurable: true,
    get: () => registry.read(),
    set() {
      const version = callerVersion(read) ?? likelyVersion;
      registry.own.version ??= version;
      registry.written(version);
    },
  });
  return () => {
    Reflect.deleteProperty(globalThis, REGISTRY);
    if (registry.own.version) Reflect.set(globalThis, REGISTRY, registry.own);
  };
}
