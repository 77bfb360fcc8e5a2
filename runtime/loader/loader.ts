import { GraftError, type Manifest } from '../protocol/index.ts';
import type { Mode } from '../protocol/packaging/exports-map.ts';
import type { Namespace } from './bindings.ts';
import { type ErrorTracer, interceptUncaught, runAs, tracers } from './tracing/uncaught.ts';
import { observed } from './environment/patches.ts';
import { trackServers } from './environment/resources.ts';
import { watchIntrinsics } from './environment/watched.ts';
import { FAULTS } from './faults.ts';
import { ModuleSpace } from './module-space.ts';
import type { Origin } from './tracing/origin.ts';
import { describeError, translateStacks } from './tracing/stacks.ts';
import type { LoadedCode, Loader, LoadRequest } from './types.ts';

/** The hooks are the process's, so all open loaders share one set. */
const open = new Set<Loader>();
let undoHooks: (() => void)[] = [];

export function createLoader(tracer?: ErrorTracer): Loader {
  if (tracer) tracers.add(tracer);
  if (open.size === 0) undoHooks = [translateStacks(), interceptUncaught(), trackServers()];
  watchIntrinsics();
  const loader: Loader = {
    load: (request) => new Code(request),
    describeError,
    close() {
      if (tracer) tracers.delete(tracer);
      if (open.delete(loader) && open.size === 0) undoHooks.forEach((undo) => undo());
    },
  };
  open.add(loader);
  return loader;
}

/** The host's handle on a load. After `unload` it refers to none of the code, so the host may keep it. */
class Code implements LoadedCode {
  readonly id: number;
  readonly #manifest: Manifest;
  readonly #origin: WeakRef<Origin>;
  #loaded: ModuleSpace | undefined;

  constructor(request: LoadRequest) {
    this.#manifest = request.artifact.manifest;
    const wired = [...request.wires.values()].flatMap((provider) => (#loaded in provider && provider.#loaded) || []);
    this.#loaded = new ModuleSpace(request, wired);
    this.id = this.#loaded.origin.id;
    this.#origin = new WeakRef(this.#loaded.origin);
  }

  async import(subpath: string): Promise<Namespace> {
    const space = this.#space();
    return this.run(() => space.import(space.targets.entry(subpath, 'import')));
  }

  require(subpath: string): unknown {
    const space = this.#space();
    return this.run(() => space.require(space.targets.entry(subpath, 'require')));
  }

  resolve(subpath: string, mode: Mode): string | undefined {
    const space = this.#space();
    return space.filename(space.targets.entry(subpath, mode));
  }

  async activator(): Promise<Namespace | undefined> {
    const path = this.#manifest.activator;
    if (path === null) return undefined;
    const space = this.#space();
    space.origin.role = 'unknown';
    const exports = await this.run(() => space.import({ kind: 'file', path }));
    space.origin.hasActivator = 'start' in exports || 'stop' in exports;
    space.environment.identify();
    return space.origin.hasActivator ? this.#traced(exports) : exports;
  }

  run<Result>(action: () => Result): Result {
    return this.#loaded ? runAs(this.#loaded.origin, action) : action();
  }

  unload(): () => boolean {
    this.#loaded?.end();
    this.#loaded = undefined;
    return () => this.#origin.deref() !== undefined;
  }

  /** Copies the exports, so that the lifecycle functions go through `run`. */
  #traced(exports: Namespace): Namespace {
    const descriptors = Object.getOwnPropertyDescriptors(exports);
    for (const name of ['start', 'stop', 'handover']) {
      const hook = exports[name];
      if (typeof hook !== 'function') continue;
      const value = (...args: unknown[]): unknown =>
        this.run(() => observed(this.#loaded?.origin, () => hook.apply(exports, args)));
      descriptors[name] = { value, enumerable: true };
    }
    return Object.create(null, descriptors);
  }

  #space(): ModuleSpace {
    if (this.#loaded) return this.#loaded;
    throw new GraftError(FAULTS.CodeUnloaded, `${this.#manifest.name} ${this.#manifest.version} has been unloaded`);
  }
}
