import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, posix } from 'node:path';
import { ancestors } from '../protocol/packaging/resolver.ts';
import type { ArtifactFiles } from './artifact-files.ts';
import type { Target, Targets } from './targets.ts';

export interface CommonJsHost {
  files: ArtifactFiles;
  targets: Targets;
  require(target: Target, parent?: Module): unknown;
  /** Runs a file's code for a module. */
  execute(path: string, module: Module): void;
}

/** Reaches what is outside the artifact. It is made afresh, as Node lists in a module all that it has required. */
export function hostRequire(): NodeJS.Require {
  return createRequire(import.meta.url);
}

/** The CommonJS modules of one load: `module`, `require` and their cache. */
export class CommonJs {
  readonly #host: CommonJsHost;
  readonly #cache: NodeJS.Dict<Module> = Object.create(null);
  /** Names that `require.resolve` gave for wired packages, which have no file in this artifact. */
  readonly #wired = new Map<string, Target>();

  constructor(host: CommonJsHost) {
    this.#host = host;
  }

  load(path: string, parent?: Module): unknown {
    const filename = this.#host.files.filename(path);
    const cached = this.#cache[filename];
    if (cached) return cached.exports;
    const module = this.#createModule(path, parent);
    this.#cache[filename] = module;
    parent?.children.push(module);
    try {
      this.#host.execute(path, module);
    } catch (error) {
      delete this.#cache[filename];
      if (parent) parent.children = parent.children.filter((child) => child !== module);
      throw error;
    }
    module.loaded = true;
    return module.exports;
  }

  /** The `require` of code in a folder. */
  createRequire(folder: string, parent?: Module): NodeJS.Require {
    const require = (specifier: string): unknown => this.#host.require(this.#find(specifier, folder), parent);
    const resolve = (specifier: string, options?: { paths?: string[] }): string =>
      this.#nameOf(this.#findFrom(specifier, options?.paths, folder), specifier);
    const paths = (specifier: string): string[] | null => (isBuiltin(specifier) ? null : this.#searchPaths(folder));
    return Object.assign(require, {
      resolve: Object.assign(resolve, { paths }),
      cache: this.#cache,
      extensions: { ...(Module as unknown as { _extensions: NodeJS.RequireExtensions })._extensions },
      main: process.mainModule,
    }) as NodeJS.Require;
  }

  #createModule(path: string, parent: Module | undefined): Module {
    const filename = this.#host.files.filename(path);
    const folder = posix.dirname(path);
    const module = new Module(filename);
    // Code that finds no parent takes itself for the main program.
    Object.defineProperty(module, 'parent', { value: parent ?? new Module(filename), writable: true });
    const require = this.createRequire(folder, module);
    return Object.assign(module, { filename, path: dirname(filename), paths: this.#searchPaths(folder), require });
  }

  #find(specifier: string, folder: string): Target {
    if (typeof specifier !== 'string' || specifier === '') hostRequire()(specifier);
    return this.#wired.get(specifier) ?? this.#host.targets.find(specifier, folder, 'require');
  }

  #findFrom(specifier: string, directories: string[] | undefined, folder: string): Target {
    for (const directory of directories ?? []) {
      const start = this.#host.files.pathOf(directory);
      try {
        if (start !== undefined) return this.#find(specifier, start);
        return { kind: 'host', specifier: hostRequire().resolve(specifier, { paths: [directory] }) };
      } catch (error) {
        if (directory === directories?.at(-1)) throw error;
      }
    }
    return this.#find(specifier, folder);
  }

  #nameOf(target: Target, specifier: string): string {
    if (target.kind === 'file') return this.#host.files.filename(target.path);
    if (target.kind === 'builtin') return specifier;
    if (target.kind === 'host') return hostRequire().resolve(target.specifier);
    const name = target.provider.resolve?.(target.subpath, 'require') ?? specifier;
    this.#wired.set(name, target);
    return name;
  }

  #searchPaths(folder: string): string[] {
    const folders = [...ancestors(folder)].filter((ancestor) => posix.basename(ancestor) !== 'node_modules');
    return folders.map((ancestor) => this.#host.files.filename(`${ancestor}/node_modules`));
  }
}
