import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { GraftError, type Peer } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../../runtime/protocol/packaging/faults.ts';
import { isOwn, TYPES_PACKAGE } from '../../runtime/protocol/packaging/modules.ts';
import { createLocator } from '../../runtime/protocol/packaging/positions.ts';
import { type FileView, isRelative, type ResolvedImport, Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import type { Analysis } from './inspect.ts';
import { checkEncoding, CODE_OR_JSON, viewOf } from './package/files.ts';
import type { Files } from './package/types.ts';
import type { ImportSite } from './references.ts';

export interface OwnCode {
  analyses: ReadonlyMap<string, Analysis>;
  files: Files;
  resolver: Resolver;
  /** Whether it will run in a process of its own, which can load native addons. */
  loadsAddons?: boolean;
  /** The package's folder, which may have files that were not packed. */
  folder?: FileView;
}

/** Throws the first syntax error in a file to which imports lead from `roots`. */
export function checkSyntax(roots: string[], code: OwnCode): void {
  for (const path of reach(roots, code, () => true)) {
    if (CODE_OR_JSON.test(path)) checkEncoding(path, code.files.get(path)!);
    const { record: { error } = {}, refusal } = code.analyses.get(path) ?? {};
    if (refusal) throw new GraftError(refusal, refusal.message, refusal);
    if (error) throw new GraftError(FAULTS.SourceSyntax, error.message, { location: error.location });
  }
}

/** Throws for the first import that is sure to be followed from `roots`, and sure to fail. The rest fail when tried. */
export function checkImports(roots: string[], code: OwnCode, peers: ReadonlyMap<string, Peer>): void {
  for (const path of reach(roots, code, (reference) => reference.certain)) {
    const { record = {}, references = [] } = code.analyses.get(path) ?? {};
    for (const reference of references.filter(({ certain }) => certain)) {
      const found = follow(reference, path, code);
      if (code.loadsAddons && found.kind === 'file' && found.path.endsWith('.node')) continue;
      const fault = leftOut(reference, found, path, code) ?? faultOf(reference, found, peers);
      if (!fault) continue;
      const [line = 1, column = 1] = reference.at.split(':').map(Number);
      fault.fault.location = createLocator(path, record, viewOf(code.files).readText)(line, column);
      throw fault;
    }
  }
}

function leftOut(reference: ImportSite, found: ResolvedImport, from: string, code: OwnCode): GraftError | undefined {
  if (found.kind !== 'missing' || !code.folder || !isRelative(reference.specifier)) return undefined;
  const onDisk = follow(reference, from, { ...code, resolver: new Resolver(code.folder) });
  if (onDisk.kind !== 'file') return undefined;
  const message = `Cannot find module '${reference.specifier}': ${onDisk.path} is there, but is left out of the package`;
  const remedy = 'List it in `files` in package.json, which overrides .gitignore and .npmignore.';
  return new GraftError(FAULTS.ImportMissing, message, { remedy });
}

function faultOf(
  { specifier, mode, binds }: ImportSite,
  found: ResolvedImport,
  peers: ReadonlyMap<string, Peer>,
): GraftError | undefined {
  if (specifier.endsWith('.node')) return new GraftError(FAULTS.NativeAddon, `'${specifier}' is a native addon`);
  // These can be known only where the bundle runs.
  if (/^(\/|file:|data:)/.test(specifier)) return undefined;
  if (found.kind === 'missing') {
    return new GraftError(
      FAULTS.ImportMissing,
      `Cannot find module '${specifier}'${found.reason ? `: ${found.reason}` : ''}`,
    );
  }
  if (
    found.kind === 'file' &&
    mode === 'import' &&
    isOwn(found.path) &&
    posix.extname(found.path) !== '' &&
    !CODE_OR_JSON.test(found.path)
  ) {
    return new GraftError(FAULTS.ImportMissing, `'${specifier}' is not code or JSON, so it cannot be imported`, {
      remedy: `Read the file: readFileSync(new URL('${specifier}', import.meta.url)).`,
    });
  }
  if (found.kind !== 'external' || peers.has(found.name)) return undefined;
  if (found.name !== TYPES_PACKAGE) return new GraftError(FAULTS.ImportMissing, `Cannot find package '${found.name}'`);
  if (!binds) return undefined;
  return new GraftError(FAULTS.ImportMissing, `'${specifier}' gives a bundle only types`, {
    remedy: 'Use `import type`. All that a bundle calls is on the context that `start` receives.',
  });
}

function reach(roots: string[], code: OwnCode, taken: (reference: ImportSite) => boolean): Set<string> {
  const reached = new Set(roots);
  for (const path of reached) {
    for (const reference of code.analyses.get(path)?.references.filter(taken) ?? []) {
      const found = follow(reference, path, code);
      if (found.kind === 'file') reached.add(found.path);
    }
  }
  return reached;
}

function follow({ specifier, mode }: ImportSite, from: string, { resolver }: OwnCode): ResolvedImport {
  const isUrl = mode === 'import' && specifier.startsWith('.');
  return resolver.resolve(isUrl ? unescape(specifier.replace(/[?#].*/s, '')) : specifier, posix.dirname(from), mode);
}
