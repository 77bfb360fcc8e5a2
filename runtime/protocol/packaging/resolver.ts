import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import { matchExports, matchMap, type Mode } from './exports-map.ts';
import { isOwn } from './modules.ts';

/** A package's files, by posix paths relative to its root. */
export interface FileView {
  isFile(path: string): boolean;
  readText(path: string): string;
}

export interface PackageFields {
  name?: unknown;
  type?: unknown;
  main?: unknown;
  exports?: unknown;
  imports?: unknown;
}

export type ResolvedImport =
  | { kind: 'file'; path: string }
  | { kind: 'builtin'; name: string }
  /** A package that is not embedded, to which a wire may lead. */
  | { kind: 'external'; name: string; subpath: string }
  | { kind: 'missing'; code?: string; reason?: string };

/** Built-in modules that older versions of Node lack. The Node that packs a bundle need not be the one that runs it. */
const NEWER_BUILTINS = new Set(['node:quic', 'node:sea', 'node:sqlite']);

const EXTENSIONS = ['.js', '.json', '.node'];
const OWN_EXTENSIONS = ['.js', '.ts', '.tsx', '.jsx', '.mjs', '.mts', '.cjs', '.cts', '.json', '.node'];

/**
 * Node's resolution within one package and what it embeds. The packer checks imports with it and the loader follows
 * them, so the two agree. It also finds what TypeScript would: `./x` and `./x.js` may mean `x.ts`.
 */
export class Resolver {
  readonly #files: FileView;
  readonly #packages = new Map<string, PackageFields | undefined>();

  constructor(files: FileView) {
    this.#files = files;
  }

  /** `folder` is that of the importing file; the root is `.`. */
  resolve(specifier: string, folder: string, mode: Mode): ResolvedImport {
    if (isBuiltin(specifier) || NEWER_BUILTINS.has(specifier))
      return { kind: 'builtin', name: specifier.replace(/^node:/, '') };
    if (specifier.startsWith('node:'))
      return { kind: 'missing', code: 'ERR_UNKNOWN_BUILTIN_MODULE', reason: 'Node has no such built-in module' };
    if (isRelative(specifier)) {
      const onlyFolder = /(^|\/)\.{0,2}$/.test(specifier);
      const path = posix.join(folder, specifier);
      // What Node's `require` finds comes first. Its `import` guesses nothing, so there TypeScript's order holds.
      const exact = mode === 'require' ? this.#path(path, onlyFolder, true) : undefined;
      return found(exact ?? this.#path(path, onlyFolder));
    }
    if (specifier.startsWith('#')) return this.#privateImport(specifier, folder, mode);
    const [, name, rest] = /^((?:@[^/]+\/)?[^/]+)(.*)$/s.exec(specifier) ?? [];
    return name === undefined ? { kind: 'missing' } : this.#bare(name, `.${rest}`, folder, mode);
  }

  /** What the package in `folder` offers to others at a subpath. */
  entry(folder: string, subpath: string, mode: Mode): ResolvedImport {
    const { exports, name = 'the package' } = this.#package(folder) ?? {};
    if (exports === undefined || exports === null)
      return found(this.#path(posix.join(folder, subpath), subpath === '.'));
    const target = matchExports(exports, subpath, mode);
    if (target !== undefined) return found(this.#file(posix.join(folder, target)));
    const reason = `the "exports" of ${String(name)} do not offer '${subpath}' to ${mode}`;
    return { kind: 'missing', code: 'ERR_PACKAGE_PATH_NOT_EXPORTED', reason };
  }

  /** The nearest package.json at or above a folder. */
  scope(folder: string): { folder: string; fields: PackageFields } | undefined {
    for (const candidate of ancestors(folder)) {
      if (posix.basename(candidate) === 'node_modules') break;
      const fields = this.#package(candidate);
      if (fields) return { folder: candidate, fields };
    }
    return undefined;
  }

  #bare(name: string, subpath: string, folder: string, mode: Mode): ResolvedImport {
    const scope = this.scope(folder);
    if (scope?.fields.name === name && scope.fields.exports) return this.entry(scope.folder, subpath, mode);
    for (const ancestor of ancestors(folder)) {
      const home = posix.join(ancestor, 'node_modules', name);
      if (this.#package(home)) return this.entry(home, subpath, mode);
      const loose = this.#path(posix.join(home, subpath), false);
      if (loose) return found(loose);
    }
    return { kind: 'external', name, subpath };
  }

  #privateImport(specifier: string, folder: string, mode: Mode): ResolvedImport {
    const scope = this.scope(folder);
    const target = matchMap(scope?.fields.imports, specifier, mode);
    if (scope && target && !target.startsWith('#')) return this.resolve(target, scope.folder, mode);
    const reason = 'the "imports" of package.json do not define it';
    return { kind: 'missing', code: 'ERR_PACKAGE_IMPORT_NOT_DEFINED', reason };
  }

  #path(path: string, onlyFolder: boolean, asNode = false): string | undefined {
    if (path === '..' || path.startsWith('../')) return undefined;
    return (onlyFolder ? undefined : this.#file(path, asNode)) ?? this.#folder(path, asNode);
  }

  #folder(folder: string, asNode: boolean): string | undefined {
    const main = this.#package(folder)?.main;
    const paths = typeof main === 'string' && main !== '' ? [main, `${main}/index`, 'index'] : ['index'];
    for (const path of paths) {
      const file = this.#file(posix.join(folder, path), asNode);
      if (file) return file;
    }
    return undefined;
  }

  #file(path: string, asNode = false): string | undefined {
    if (path.startsWith('../')) return undefined;
    if (this.#files.isFile(path)) return path;
    const isLenient = !asNode && isOwn(path);
    const candidates = (isLenient ? OWN_EXTENSIONS : EXTENSIONS).map((extension) => path + extension);
    if (isLenient && /\.[cm]?jsx?$/.test(path)) {
      candidates.unshift(path.replace(/js(x?)$/, 'ts$1'), path.replace(/js$/, 'tsx'));
    }
    return candidates.find((candidate) => this.#files.isFile(candidate));
  }

  #package(folder: string): PackageFields | undefined {
    const path = posix.join(folder, 'package.json');
    if (!this.#packages.has(path)) this.#packages.set(path, this.#files.isFile(path) ? this.#read(path) : undefined);
    return this.#packages.get(path);
  }

  #read(path: string): PackageFields {
    try {
      return { ...JSON.parse(this.#files.readText(path)) };
    } catch {
      // Packages ship templates and test data under this name.
      return {};
    }
  }
}

export function isRelative(specifier: string): boolean {
  return /^\.\.?(\/|$)/.test(specifier);
}

/** A folder and those above it, as far as the root. */
export function* ancestors(folder: string): Generator<string> {
  for (let current = folder; current !== '.'; current = posix.dirname(current)) yield current;
  yield '.';
}

function found(path: string | undefined): ResolvedImport {
  return path === undefined ? { kind: 'missing' } : { kind: 'file', path };
}
