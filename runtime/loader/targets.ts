import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Manifest } from '../protocol/index.ts';
import type { Mode } from '../protocol/packaging/exports-map.ts';
import { FAULTS } from '../protocol/packaging/faults.ts';
import { TYPES_PACKAGE } from '../protocol/packaging/modules.ts';
import { isRelative, Resolver, type ResolvedImport } from '../protocol/packaging/resolver.ts';
import type { ArtifactFiles } from './artifact-files.ts';
import type { DependencyTree, Provider, StoredArtifact } from './types.ts';

export type Target =
  | { kind: 'file'; path: string; /** A URL's query and fragment, which make another instance. */ suffix?: string }
  | { kind: 'builtin'; name: string }
  | { kind: 'wire'; name: string; subpath: string; provider: Provider }
  /** A file or URL outside the artifact, which is left to Node. */
  | { kind: 'host'; specifier: string };

const NOTHING: Provider = { import: async () => ({}), require: () => ({}) };

/** The imports that lead from one dependency to another. They are the same in all the loads that share the files. */
const amongDependencies = new WeakMap<DependencyTree, Map<string, Target>>();

/** Finds where the specifiers of one load lead, and fails with the codes that Node uses. */
export class Targets {
  readonly #files: ArtifactFiles;
  readonly #manifest: Manifest;
  readonly #wires: ReadonlyMap<string, Provider>;
  readonly #resolver: Resolver;
  readonly #found = new Map<string, Target>();
  readonly #shared: Map<string, Target> | undefined;

  constructor(files: ArtifactFiles, { manifest, dependencies }: StoredArtifact, wires: ReadonlyMap<string, Provider>) {
    this.#shared = dependencies && (amongDependencies.get(dependencies) ?? new Map());
    if (dependencies) amongDependencies.set(dependencies, this.#shared!);
    this.#files = files;
    this.#manifest = manifest;
    this.#wires = wires;
    this.#resolver = new Resolver(files);
  }

  /** What the bundle offers to others. */
  entry(subpath: string, mode: Mode): Target {
    const specifier = this.#manifest.name + subpath.slice(1);
    return this.#target(this.#resolver.entry('.', subpath, mode), specifier, mode);
  }

  find(specifier: string, folder: string, mode: Mode): Target {
    // These are not cached, because code that defeats caches with a query never uses the same one twice.
    if (mode === 'import' && /^(\.|\/|file:).*[?#%]/.test(specifier)) return this.#url(specifier, folder);
    const key = `${mode}\0${folder}\0${specifier}`;
    const known = this.#shared?.get(key) ?? this.#found.get(key);
    if (known) return known;
    const target = this.#search(specifier, folder, mode);
    const isShared =
      target.kind === 'file' &&
      isEmbedded(folder) &&
      isEmbedded(target.path) &&
      !isAbsolute(specifier) &&
      !specifier.startsWith('file:');
    ((isShared && this.#shared) || this.#found).set(key, target);
    return target;
  }

  #search(specifier: string, folder: string, mode: Mode): Target {
    if (mode === 'import' && specifier.startsWith('data:')) return { kind: 'host', specifier };
    if (mode === 'import' && specifier.startsWith('file:')) return this.#url(specifier, folder);
    if (isAbsolute(specifier)) return this.#absolute(specifier, mode);
    return this.#target(this.#resolver.resolve(specifier, folder, mode), specifier, mode);
  }

  #url(specifier: string, folder: string): Target {
    const [, location = '', suffix] = /^([^?#]*)(.*)$/s.exec(specifier)!;
    const decoded = location.startsWith('file:') ? fileURLToPath(location) : decodeURIComponent(location);
    const target = this.#absolute(
      isRelative(decoded) ? join(this.#files.filename(folder), decoded) : decoded,
      'import',
    );
    return target.kind === 'file' ? { ...target, suffix } : { kind: 'host', specifier };
  }

  #absolute(filename: string, mode: Mode): Target {
    const path = this.#files.pathOf(filename);
    if (path === undefined) return { kind: 'host', specifier: filename };
    return this.#target(this.#resolver.resolve(`./${path}`, '.', mode), filename, mode);
  }

  #target(resolution: ResolvedImport, specifier: string, mode: Mode): Target {
    if (resolution.kind === 'missing') throw notFound(specifier, mode, resolution);
    if (resolution.kind !== 'external') return resolution;
    const { name, subpath } = resolution;
    const provider = name === TYPES_PACKAGE ? NOTHING : this.#wires.get(name);
    if (provider) return { kind: 'wire', name, subpath, provider };
    const isPeer = Object.hasOwn(this.#manifest.peers, name);
    throw notFound(specifier, mode, { reason: isPeer ? 'nothing provides this peer' : undefined }, 'package');
  }
}

function isEmbedded(path: string): boolean {
  return path.startsWith('node_modules/');
}

/** Probes for optional packages test both the code and the start of the message, so those are as in Node. */
function notFound(specifier: string, mode: Mode, why: { code?: string; reason?: string }, what = 'module'): Error {
  const code = why.code ?? (mode === 'import' ? 'ERR_MODULE_NOT_FOUND' : 'MODULE_NOT_FOUND');
  const advice = why.reason ? `: ${why.reason}` : `\n${FAULTS.ImportMissing.remedy}`;
  const error = new Error(`Cannot find ${mode === 'import' ? what : 'module'} '${specifier}'${advice}`);
  return Object.assign(error, { code });
}
