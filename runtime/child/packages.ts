import { existsSync, realpathSync } from 'node:fs';
import { isAbsolute, posix, sep } from 'node:path';
import type { PackageHome } from '../ipc/types.ts';
import { type ArtifactFiles, artifactFiles } from '../loader/artifact-files.ts';
import type { Mode } from '../protocol/packaging/exports-map.ts';
import { isOwn } from '../protocol/packaging/modules.ts';
import { isRelative, Resolver } from '../protocol/packaging/resolver.ts';

interface Home extends PackageHome {
  files: ArtifactFiles;
  resolver: Resolver;
}

export const TRANSPILED = /\.([cm]?ts|[jt]sx)$/;

/** TypeScript may use these in an ES module, as it may in the pod's process. */
const COMMONJS_NAMES = {
  require: "process.getBuiltinModule('node:module').createRequire(import.meta.url)",
  __filename: 'import.meta.filename',
  __dirname: 'import.meta.dirname',
};

/** A `var` may be declared again with `var`, but with nothing else. */
function commonJsNamesFor(code: string): string {
  const isDeclared = (name: string): boolean =>
    new RegExp(`^(export )?(const|let|function|import)\\s[^=(;"]*\\b${name}\\b`, 'm').test(code);
  const wanted = Object.entries(COMMONJS_NAMES).filter(([name]) => code.includes(name) && !isDeclared(name));
  return wanted.map(([name, value]) => `var ${name} = ${value};`).join('');
}

/** Most imports are of this kind, and resolving them twice would slow every start. */
function staysAmongDependencies(specifier: string, importer: string, { plainDependencies, wires = {} }: Home): boolean {
  if (!plainDependencies || isOwn(importer) || specifier.startsWith('#')) return false;
  if (isRelative(specifier)) return !isOwn(posix.join(posix.dirname(importer), specifier));
  return !Object.keys(wires).some((name) => `${specifier}/`.startsWith(`${name}/`));
}

/** What the packer knows of a bundle and its providers, and Node does not. */
export class Packages {
  readonly #homes: Home[];

  constructor(homes: PackageHome[]) {
    this.#homes = homes.map((home) => {
      const files = artifactFiles(home.directory);
      return { ...home, files, resolver: new Resolver(files) };
    });
  }

  /** The file of a peer, or one of the bundle's own. Undefined leaves the import to Node. */
  resolve(specifier: string, importer: string, mode: Mode): string | undefined {
    const { home, path } = this.#locate(importer) ?? {};
    if (!home || !path || staysAmongDependencies(specifier, path, home)) return undefined;
    const found = home.resolver.resolve(specifier, posix.dirname(path), mode);
    if (found.kind === 'file')
      return isOwn(found.path) || TRANSPILED.test(found.path) ? home.files.filename(found.path) : undefined;
    if (found.kind !== 'external') return undefined;
    const provider = this.#homes.find(({ directory }) => directory === home.wires?.[found.name]);
    const offered = provider?.resolver.entry('.', found.subpath, mode);
    return offered?.kind === 'file' ? provider?.files.filename(offered.path) : undefined;
  }

  /**
   * The name under which a file is loaded. Links are kept only within artifacts. Elsewhere a package may find what it
   * needs only from its real place, as it does when pnpm has installed it.
   */
  canonical(filename: string): string {
    const isPacked = this.#homes.some(({ wires, directory }) => wires && filename.startsWith(directory + sep));
    return isPacked || !isAbsolute(filename) || !existsSync(filename) ? filename : realpathSync(filename);
  }

  /** The JavaScript that stands for a TypeScript or JSX file. */
  transpiled(filename: string): { format: 'module' | 'commonjs'; source: string } | undefined {
    const { home, path } = (TRANSPILED.test(filename) && this.#locate(filename)) || {};
    if (!home || !path) return undefined;
    const { code, map, linkage, error } = home.files.record(path);
    if (error) throw new SyntaxError(`${error.message} (${error.location})`);
    if (code === undefined) return undefined;
    const payload = Buffer.from(JSON.stringify({ version: 3, names: [], ...Object(map) })).toString('base64');
    const source = `${linkage ? commonJsNamesFor(code) : ''}${code}\n//# sourceMappingURL=data:application/json;base64,${payload}`;
    return { format: linkage ? 'module' : 'commonjs', source };
  }

  #locate(filename: string): { home: Home; path: string } | undefined {
    for (const home of this.#homes) {
      const path = home.wires && home.files.pathOf(filename);
      if (path) return { home, path };
    }
    return undefined;
  }
}
