export type Namespace = Record<string, unknown>;
export type Setter = (value: unknown) => void;

/** One exported variable. Importers hold copies in variables of their own, which `publish` keeps current. */
export class Binding {
  readonly read: () => unknown;
  #watchers: Set<Setter> | undefined;
  /** Reading it has failed. That is slow, so it is not tried again until it is published. */
  #isUninitialised = false;

  constructor(read: () => unknown) {
    this.read = read;
  }

  watch(setter: Setter): void {
    (this.#watchers ??= new Set()).add(setter);
    if (!this.#isUninitialised) this.#send(setter);
  }

  unwatch(setter: Setter): void {
    this.#watchers?.delete(setter);
  }

  publish(): void {
    this.#isUninitialised = false;
    this.#watchers?.forEach((setter) => this.#send(setter));
  }

  #send(setter: Setter): void {
    try {
      setter(this.read());
    } catch {
      // It is published when it has been initialised.
      this.#isUninitialised = true;
    }
  }
}

/** What an ES module can import from. */
export interface Exporter {
  /** Undefined until the names are known, which for CommonJS is when it has run. */
  namespace(): Namespace | undefined;
  binding(name: string, seen?: Set<unknown>): Binding | undefined;
  /** Adds its bindings under the names that `table` lacks. */
  collect(table: Map<string, Binding>, seen: Set<Exporter>): void;
  /** Runs it unless it has run. Gives a promise only when something in its graph awaits. */
  evaluate(): Promise<void> | undefined;
}

/** The bindings behind the namespaces of bundles' ES modules, so that they stay live across a wire. */
export const liveBindings = new WeakMap<object, ReadonlyMap<string, Binding>>();

export function emptyNamespace(): Namespace {
  return Object.create(null, { [Symbol.toStringTag]: { value: 'Module' } });
}

/** The namespace of a package that may be an ES module, from what `require` gave. */
export function namespaceOf(exports: unknown): Namespace {
  const isModule = (exports as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === 'Module';
  return isModule && Object.getPrototypeOf(exports) === null ? (exports as Namespace) : commonJsNamespace(exports);
}

/** How `import` sees CommonJS: as the default export and under any `aliases`, with each property as a named export. */
export function commonJsNamespace(exports: unknown, aliases: string[] = []): Namespace {
  const namespace = emptyNamespace();
  const hasNames = Object(exports) === exports && !Array.isArray(exports) && !ArrayBuffer.isView(exports);
  // With a `then`, the promise of `import()` would take the namespace for another promise.
  const names = hasNames ? Object.keys(exports as object).filter((name) => name !== 'then') : [];
  const whole = ['default', ...aliases];
  if (hasNames && Object.hasOwn(exports as object, '__esModule')) names.push('__esModule');
  for (const name of [...new Set([...names, ...whole])].sort()) {
    // Read on demand, as some properties are getters that warn or load more code.
    const get = whole.includes(name) ? () => exports : () => (exports as Namespace)[name];
    Object.defineProperty(namespace, name, { get, enumerable: true });
  }
  return namespace;
}

/** Anything that is not one of this load's ES modules: CommonJS, JSON, a built-in, or the far end of a wire. */
export class ForeignModule implements Exporter {
  readonly #load: () => Namespace;
  readonly #fetch: (() => Promise<Namespace>) | undefined;
  readonly #bindings = new Map<string, Binding>();
  #namespace: Namespace | undefined;

  /** An importer that can wait uses `fetch`, which also loads modules that have a top-level await. */
  constructor(load: () => Namespace, fetch?: () => Promise<Namespace>) {
    this.#load = load;
    this.#fetch = fetch;
  }

  get needsFetch(): boolean {
    return this.#fetch !== undefined && this.#namespace === undefined;
  }

  async fetch(): Promise<void> {
    this.#namespace ??= await this.#fetch?.();
  }

  evaluate(): undefined {
    this.#namespace ??= this.#load();
  }

  namespace(): Namespace | undefined {
    return this.#namespace;
  }

  binding(name: string): Binding | undefined {
    const namespace = this.#namespace;
    if (!namespace) return undefined;
    if (Object.hasOwn(namespace, name))
      return liveBindings.get(namespace)?.get(name) ?? this.#bindingOf(namespace, name);
    // Node finds names in the text of CommonJS, and so also those that are not enumerable.
    const exports = liveBindings.has(namespace) ? {} : Object(namespace['default']);
    return Object.hasOwn(exports, name) ? this.#bindingOf(exports, name) : undefined;
  }

  collect(table: Map<string, Binding>): void {
    for (const name of Object.keys(this.#namespace ?? {})) {
      if (name !== 'default' && !table.has(name)) table.set(name, this.binding(name)!);
    }
  }

  /** Gives importers the present values of its properties. */
  publish(): void {
    for (const binding of this.#bindings.values()) binding.publish();
  }

  #bindingOf(holder: Namespace, name: string): Binding {
    if (!this.#bindings.has(name)) this.#bindings.set(name, new Binding(() => holder[name]));
    return this.#bindings.get(name)!;
  }
}
