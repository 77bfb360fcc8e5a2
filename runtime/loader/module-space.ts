import { createRequire, type Module, syncBuiltinESMExports } from 'node:module';
import { dirname, isAbsolute, posix } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from '../protocol/packaging/faults.ts';
import { HOOK, isOwn, type Linkage, type ModuleRequest } from '../protocol/packaging/modules.ts';
import { isRelative } from '../protocol/packaging/resolver.ts';
import { artifactFiles, type ArtifactFiles } from './artifact-files.ts';
import { commonJsNamespace, emptyNamespace, ForeignModule, liveBindings, namespaceOf } from './bindings.ts';
import type { Binding, Exporter, Namespace, Setter } from './bindings.ts';
import { CommonJs, hostRequire } from './commonjs.ts';
import { COMMONJS_HEAD, type Instance, moduleHead, wrappingOf } from './compile.ts';
import { Environment } from './environment/environment.ts';
import { weakenMetadataRegistry } from './environment/metadata-registry.ts';
import { observed } from './environment/patches.ts';
import { EsModule } from './es-module.ts';
import { COMMONJS_ALIASES, declaresExport, importWebAssembly, META_MAIN } from './interop.ts';
import { Scripts } from './scripts.ts';
import { inSlices } from './slices.ts';
import { Origin } from './tracing/origin.ts';
import { placeError } from './tracing/stacks.ts';
import { Targets, type Target } from './targets.ts';
import type { LoadRequest } from './types.ts';

/** The modules of one load of an artifact. Node's own caches hold none of them, so they can be collected together. */
export class ModuleSpace {
  readonly origin: Origin;
  readonly targets: Targets;
  readonly environment: Environment;
  readonly #files: ArtifactFiles;
  readonly #scripts: Scripts;
  readonly #commonJs: CommonJs;
  readonly #modules = new Map<string, Exporter>();
  /** Another bundle's binding would keep this one's code alive through its setters. */
  #watches: [Binding, Setter][] | undefined = [];

  constructor({ artifact, wires, owner }: LoadRequest, wired: ModuleSpace[]) {
    this.#files = artifactFiles(artifact.directory, artifact.dependencies?.directory);
    this.origin = new Origin(artifact.manifest.name, this.#files, owner);
    this.targets = new Targets(this.#files, artifact, wires);
    const keepsFor = artifact.dependencies && artifact.manifest.name;
    this.#scripts = new Scripts(this.#files, (path) => this.origin.scriptName(path), keepsFor);
    weakenMetadataRegistry();
    this.environment = new Environment(
      this.origin,
      wired.map(({ environment }) => environment),
      {
        createRequire: (filename: string | URL) => this.#requireFrom(filename),
        syncBuiltinESMExports: () => this.#syncBuiltins(),
      },
    );
    this.#commonJs = new CommonJs({
      files: this.#files,
      targets: this.targets,
      require: (target, parent) => this.require(target, parent),
      execute: (path, module) => observed(this.origin, () => this.#execute(path, module)),
    });
  }

  async import(target: Target): Promise<Namespace> {
    const module = this.#module(target);
    const preparing = this.#scripts.prepare();
    if (preparing) await preparing;
    if (module instanceof EsModule && !module.hasRun) await inSlices(module.instantiate());
    const graph = module instanceof EsModule ? module.link() : [module];
    // `import()` never runs a module within the call, and an async generator takes a turn to reach its `yield`.
    await Promise.resolve();
    // Wires are followed first, so that modules then run in Node's order, without a pause at each wire.
    for (const member of graph) {
      if (member instanceof ForeignModule && member.needsFetch) await member.fetch();
    }
    const isNew = module instanceof EsModule && !module.hasRun;
    await (isNew ? observed(this.origin, () => module.evaluate()) : module.evaluate());
    return module.namespace()!;
  }

  require(target: Target, parent?: Module): unknown {
    if (target.kind === 'file') return this.#commonJs.load(target.path, parent);
    if (target.kind === 'builtin') return this.environment.builtin(target.name);
    if (target.kind === 'wire') return target.provider.require(target.subpath);
    return hostRequire()(target.specifier);
  }

  /** The absolute name of a target that is one of the artifact's files. */
  filename(target: Target): string | undefined {
    return target.kind === 'file' ? this.#files.filename(target.path) : undefined;
  }

  end(): void {
    this.environment.end();
    this.#scripts.end();
    for (const [binding, setter] of this.#watches ?? []) binding.unwatch(setter);
    this.#watches = undefined;
  }

  #module(target: Target): Exporter {
    const key = keyOf(target);
    const module = this.#modules.get(key) ?? this.#create(target);
    this.#modules.set(key, module);
    return module;
  }

  #create(target: Target): Exporter {
    const load = (): Namespace => namespaceOf(this.require(target));
    if (target.kind === 'wire') return new ForeignModule(load, () => target.provider.import(target.subpath));
    if (target.kind === 'host') return new ForeignModule(load, () => importFromHost(target.specifier));
    if (target.kind === 'builtin') return new ForeignModule(load);
    const { path, suffix = '' } = target;
    const { linkage } = this.#files.record(path);
    if (linkage) return this.#createEsModule(path, suffix, linkage);
    if (path.endsWith('.wasm')) return new ForeignModule(() => this.#importWebAssembly(path));
    return new ForeignModule(() =>
      commonJsNamespace(this.require(target), path.endsWith('.json') ? [] : COMMONJS_ALIASES),
    );
  }

  #importWebAssembly(path: string): Namespace {
    return importWebAssembly(this.#files.filename(path), (specifier) =>
      namespaceOf(this.require(this.targets.find(specifier, posix.dirname(path), 'import'))),
    );
  }

  #syncBuiltins(): void {
    syncBuiltinESMExports();
    for (const [key, module] of this.#modules) if (key.startsWith('node:')) (module as ForeignModule).publish();
  }

  #createEsModule(path: string, suffix: string, linkage: Linkage): EsModule {
    const place = (error: Error, { at }: ModuleRequest): Error => {
      const [line = 1, column = 1] = at.split(':').map(Number);
      return this.#place(error, this.origin.locate(path, line, column));
    };
    return new EsModule(linkage, {
      instantiate: (hooks) => this.#compile(path, moduleHead(linkage), { ...hooks, meta: this.#meta(path, suffix) })(),
      dependency: (request) => {
        try {
          return this.#module(this.targets.find(request.specifier, posix.dirname(path), 'import'));
        } catch (error) {
          throw place(error as Error, request);
        }
      },
      watch: (binding, setter) => {
        binding.watch(setter);
        if (this.#watches) this.#watches.push([binding, setter]);
        else binding.unwatch(setter);
      },
      missingExport: (request, name, from) => {
        // Node accepts any name that the text of CommonJS might export, and published code relies on that.
        if (from instanceof ForeignModule && (!isOwn(path) || this.#declares(path, request.specifier, name))) return;
        const message = `The requested module '${request.specifier}' does not provide an export named '${name}'`;
        throw place(new SyntaxError(message), request);
      },
    });
  }

  #declares(importer: string, specifier: string, name: string): boolean {
    const target = this.targets.find(specifier, posix.dirname(importer), 'import');
    return target.kind === 'file' && declaresExport(this.#files, this.targets, target.path, name);
  }

  #execute(path: string, module: Module): void {
    if (path.endsWith('.node')) throw new GraftError(FAULTS.NativeAddon, `${path} is a native addon`);
    if (path.endsWith('.json')) module.exports = this.#parseJson(path);
    else if (this.#files.record(path).linkage) module.exports = this.#requireEsModule(path);
    else this.#runCommonJs(path, module);
  }

  #runCommonJs(path: string, module: Module): void {
    const { exports, require, filename } = module;
    try {
      this.#compile(path, COMMONJS_HEAD).call(exports, exports, require, module, filename, module.path);
    } catch (error) {
      const folder = this.#files.nativePackage(path);
      if (folder === undefined || error instanceof GraftError) throw error;
      const message = `${folder} needs a native addon: ${String((error as Error | undefined)?.message).split('\n')[0]}`;
      const fault = new GraftError(FAULTS.NativeAddon, message, { cause: error });
      // A probe that expects Node's code must still recognise the failure.
      throw Object.assign(fault, { code: (error as NodeJS.ErrnoException | undefined)?.code ?? fault.code });
    }
  }

  #parseJson(path: string): unknown {
    try {
      return JSON.parse(this.#files.readText(path));
    } catch (error) {
      throw new SyntaxError(`${path}: ${(error as Error).message}`, { cause: error });
    }
  }

  #requireEsModule(path: string): unknown {
    const module = this.#module({ kind: 'file', path }) as EsModule;
    if ([...module.link()].some((member) => member instanceof EsModule && member.awaits)) {
      const message = `require() cannot load ${path}, whose graph has a top-level await. Use import() instead.`;
      throw Object.assign(new Error(message), { code: 'ERR_REQUIRE_ASYNC_MODULE' });
    }
    void module.evaluate();
    return asRequired(module.namespace());
  }

  #compile(path: string, head: string, hooks: object = {}): Function {
    const { code, linkage, error } = this.#files.record(path);
    if (error) throw this.#place(new SyntaxError(error.message), error.location);
    const folder = posix.dirname(path);
    const filename = this.#files.filename(path);
    const dynamicImport = async (specifier: unknown): Promise<Namespace> =>
      this.import(this.targets.find(String(specifier), folder, 'import'));
    const own: Record<string, unknown> = { [HOOK]: Object.assign(dynamicImport, hooks) };
    if (code !== undefined && linkage) {
      // TypeScript with `import` is often written to be compiled to CommonJS.
      Object.assign(own, {
        require: this.#commonJs.createRequire(folder),
        __filename: filename,
        __dirname: dirname(filename),
      });
    }
    const { globals } = this.environment;
    let around!: ReturnType<typeof globals.scopeOf>;
    const script = this.#scripts.get(path, (mentions) => {
      around = globals.scopeOf(mentions);
      return wrappingOf(head, Object.keys(Object.assign(around.scope, own)), around.replaceable);
    });
    const [module, assign] = script.runInThisContext()(...Object.values(around.scope)) as Instance;
    if (around.replaceable.length > 0) globals.follow(assign);
    return module;
  }

  #meta(path: string, suffix: string): object {
    const filename = this.#files.filename(path);
    const url = pathToFileURL(filename).href + suffix;
    const resolve = (specifier: string): string => {
      if (isRelative(specifier) || specifier.startsWith('/') || URL.canParse(specifier))
        return new URL(specifier, url).href;
      const target = this.targets.find(specifier, posix.dirname(path), 'import');
      if (target.kind === 'builtin') return `node:${target.name}`;
      const file = target.kind === 'wire' ? target.provider.resolve?.(target.subpath, 'import') : this.filename(target);
      return file === undefined ? specifier : pathToFileURL(file).href;
    };
    return Object.assign(Object.create(null), { dirname: dirname(filename), filename, ...META_MAIN, resolve, url });
  }

  #requireFrom(location: string | URL): NodeJS.Require {
    const filename = String(location).startsWith('file:') ? fileURLToPath(location) : String(location);
    const folder = isAbsolute(filename) ? this.#files.pathOf(dirname(`${filename}.js`)) : undefined;
    return folder === undefined ? createRequire(location) : this.#commonJs.createRequire(folder);
  }

  #place(error: Error, location: string): Error {
    return placeError(error, { origin: this.origin.id, location }, this.origin.name);
  }
}

function keyOf(target: Target): string {
  if (target.kind === 'file') return `./${target.path}${target.suffix ?? ''}`;
  if (target.kind === 'builtin') return `node:${target.name}`;
  return target.kind === 'wire' ? target.name + target.subpath.slice(1) : target.specifier;
}

function importFromHost(specifier: string): Promise<Namespace> {
  const url = isAbsolute(specifier) ? pathToFileURL(specifier).href : specifier;
  return url.endsWith('.json') ? import(url, { with: { type: 'json' } }) : import(url);
}

/** What `require` gives for an ES module, by Node's rules. */
function asRequired(namespace: Namespace): unknown {
  if ('module.exports' in namespace) return namespace['module.exports'];
  if (!('default' in namespace) || '__esModule' in namespace) return namespace;
  const marked = emptyNamespace();
  for (const name of [...Object.keys(namespace), '__esModule'].sort()) {
    Object.defineProperty(
      marked,
      name,
      Object.getOwnPropertyDescriptor(namespace, name) ?? { value: true, enumerable: true },
    );
  }
  liveBindings.set(marked, liveBindings.get(namespace)!);
  return marked;
}
