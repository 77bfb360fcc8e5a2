import { DEFAULT_VARIABLE, type Imported, type Linkage, type ModuleRequest } from '../protocol/packaging/modules.ts';
import { Binding, emptyNamespace, liveBindings, type Exporter, type Namespace, type Setter } from './bindings.ts';

/** What the edited code of an ES module calls, besides `import()` and `import.meta`. */
export interface ModuleHooks {
  link(getters: (() => unknown)[], setters: Setter[]): void;
  /** Follows an assignment to exported variables, and gives back the assignment's value. */
  changed(value: unknown, ...variables: number[]): unknown;
}

export interface ModuleHost {
  instantiate(hooks: ModuleHooks): Generator | AsyncGenerator;
  dependency(request: ModuleRequest): Exporter;
  watch(binding: Binding, setter: Setter): void;
  /** Throws, unless the import may be left undefined. */
  missingExport(request: ModuleRequest, name: string, from: Exporter): void;
}

interface Dependency {
  request: ModuleRequest;
  module: Exporter;
  unbound: { imported: Imported; setter: Setter }[];
}

/** The modules that have begun to evaluate in this call, and whose cycle has yet to be closed. */
const evaluating: EsModule[] = [];

/** An ES module, linked and evaluated in the order that the language lays down. */
export class EsModule implements Exporter {
  readonly #linkage: Linkage;
  readonly #host: ModuleHost;
  readonly #local = new Map<string, Binding>();
  readonly #reexports = new Map<string, { module: Exporter; imported: Imported }>();
  readonly #lateImporters: [EsModule, Dependency][] = [];
  #dependencies: Dependency[] = [];
  #body: Generator | AsyncGenerator | undefined;
  #state: 'new' | 'started' | 'done' = 'new';
  /** The lowest place in `evaluating` of a module that it imports, directly or not. */
  #lowest = Infinity;
  /** The module through which its cycle was entered, which finishes last. */
  #cycleRoot: EsModule | undefined;
  #pending: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  #namespace: Namespace | undefined;

  constructor(linkage: Linkage, host: ModuleHost) {
    this.#linkage = linkage;
    this.#host = host;
  }

  /** Compiles all that it imports, one module in each step. Fills `graph` with the part that has yet to finish. */
  *instantiate(graph = new Set<Exporter>()): Generator<void> {
    for (const module of graph.add(this)) {
      if (!(module instanceof EsModule) || module.#state === 'done') continue;
      if (!module.#body) yield module.#instantiate();
      for (const dependency of module.#dependencies) graph.add(dependency.module);
    }
  }

  /** Compiles and links all that it imports, without running any. Returns the part of the graph that has yet to finish. */
  link(): Set<Exporter> {
    const graph = new Set<Exporter>();
    Array.from(this.instantiate(graph));
    for (const module of graph) {
      if (module instanceof EsModule) module.#dependencies.forEach((dependency) => module.#bind(dependency));
    }
    return graph;
  }

  get hasRun(): boolean {
    return this.#state !== 'new';
  }

  get awaits(): boolean {
    return this.#linkage.async === true && this.#state !== 'done';
  }

  evaluate(): Promise<void> | undefined {
    if (this.#failure) throw this.#failure.error;
    if (this.#cycleRoot) return this.#cycleRoot.evaluate();
    // In a cycle, the module that began it has no promise yet, so nothing waits for itself.
    if (this.#state !== 'new') return this.#pending;
    this.#state = 'started';
    const place = (this.#lowest = evaluating.push(this) - 1);
    try {
      const waits = this.#dependencies.flatMap((dependency) => {
        const wait = dependency.module.evaluate();
        if (dependency.module instanceof EsModule) this.#lowest = Math.min(this.#lowest, dependency.module.#lowest);
        this.#bind(dependency);
        return wait ?? [];
      });
      const running = waits.length > 0 ? Promise.all(waits).then(() => this.#run()) : this.#run();
      this.#pending = running?.then(() => this.#finish());
      if (!running) this.#finish();
      // Its importer may fail on a later import, and never come to wait for this one.
      this.#pending?.catch(() => {});
      return this.#pending;
    } catch (error) {
      this.#failure = { error };
      throw error;
    } finally {
      if (this.#lowest === place) this.#closeCycle(evaluating.splice(place));
    }
  }

  namespace(): Namespace {
    if (!this.#namespace) {
      this.#namespace = emptyNamespace();
      this.#fill(this.#namespace);
    }
    return this.#namespace;
  }

  binding(name: string, seen = new Set<unknown>()): Binding | undefined {
    const local = this.#local.get(name);
    if (local) return local;
    const reexport = this.#reexports.get(name);
    if (reexport)
      return seen.has(reexport)
        ? undefined
        : bindingOf(reexport.module, reexport.imported, new Set([...seen, reexport]));
    if (name === 'default' || seen.has(this)) return undefined;
    seen.add(this);
    for (const { request, module } of this.#dependencies) {
      const binding = request.star && module.binding(name, seen);
      if (binding) return binding;
    }
    return undefined;
  }

  collect(table: Map<string, Binding>, seen: Set<Exporter>): void {
    if (seen.has(this)) return;
    const isRoot = seen.size === 0;
    seen.add(this);
    for (const name of [...this.#local.keys(), ...this.#reexports.keys()]) {
      const binding = (isRoot || name !== 'default') && !table.has(name) && this.binding(name);
      if (binding) table.set(name, binding);
    }
    for (const { request, module } of this.#dependencies) if (request.star) module.collect(table, seen);
  }

  /** From now on, whoever imports a member of the cycle waits for all of it. */
  #closeCycle(members: EsModule[]): void {
    for (const member of members) {
      member.#lowest = Infinity;
      if (member !== this) member.#cycleRoot = this;
    }
  }

  #instantiate(): void {
    const modules = this.#linkage.requests.map((request) => this.#host.dependency(request));
    let variables: Binding[] = [];
    const body = this.#host.instantiate({
      link: (getters, setters) => {
        variables = getters.map((getter) => new Binding(getter));
        this.#connect(modules, variables, setters);
      },
      changed(value, ...changed) {
        for (const index of changed) variables[index]!.publish();
        return value;
      },
    });
    void body.next();
    this.#body = body;
  }

  #connect(modules: Exporter[], variables: Binding[], setters: Setter[]): void {
    this.#linkage.exports.forEach(([variable, ...names], index) => {
      for (const name of names) this.#local.set(name, variables[index]!);
      if (variable === DEFAULT_VARIABLE) variables[index]!.watch(nameDefault);
    });
    let next = 0;
    this.#dependencies = this.#linkage.requests.map((request, index) => {
      const module = modules[index]!;
      for (const [imported, name] of request.reexports ?? []) this.#reexports.set(name, { module, imported });
      const unbound = (request.imports ?? []).map(([imported]) => ({ imported, setter: setters[next++]! }));
      return { request, module, unbound };
    });
  }

  /** Binds what can be bound. The names of CommonJS, and those that pass through it, appear only once it has run. */
  #bind(dependency: Dependency): void {
    dependency.unbound = dependency.unbound.filter(({ imported, setter }) => {
      const binding = bindingOf(dependency.module, imported);
      if (binding) this.#host.watch(binding, setter);
      return !binding;
    });
  }

  #run(): Promise<unknown> | undefined {
    for (const dependency of this.#dependencies) {
      this.#bind(dependency);
      const { request, module, unbound } = dependency;
      // A module further up the cycle may still have CommonJS to run.
      if (module instanceof EsModule && module.#state !== 'done' && module.#forwards())
        module.#lateImporters.push([this, dependency]);
      else for (const { imported } of unbound) this.#host.missingExport(request, imported!, module);
    }
    for (const [importer, dependency] of this.#lateImporters.splice(0)) importer.#bind(dependency);
    const result = this.#body!.next();
    return this.#linkage.async ? (result as Promise<unknown>) : undefined;
  }

  #forwards(): boolean {
    return this.#linkage.requests.some((request) => request.star || request.reexports);
  }

  #finish(): void {
    this.#state = 'done';
    this.#pending = undefined;
    if (this.#namespace) this.#fill(this.#namespace);
  }

  #fill(namespace: Namespace): void {
    const table = new Map<string, Binding>();
    this.collect(table, new Set());
    for (const name of [...table.keys()].sort()) {
      if (!(name in namespace))
        Object.defineProperty(namespace, name, { get: table.get(name)!.read, enumerable: true });
    }
    liveBindings.set(namespace, table);
  }
}

function bindingOf(module: Exporter, imported: Imported, seen?: Set<unknown>): Binding | undefined {
  if (imported !== null) return module.binding(imported, seen);
  return module instanceof EsModule || module.namespace() ? new Binding(() => module.namespace()) : undefined;
}

function nameDefault(value: unknown): void {
  if (typeof value === 'function' && value.name === DEFAULT_VARIABLE)
    Object.defineProperty(value, 'name', { value: 'default' });
}
