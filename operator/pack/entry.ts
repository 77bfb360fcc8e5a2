import { posix } from 'node:path';
import { GraftError } from '../../runtime/protocol/index.ts';
import { exportsBySubpath } from '../../runtime/protocol/packaging/exports-map.ts';
import type { ResolvedImport, Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { FAULTS } from './package/faults.ts';
import type { PackageJson } from './package/package-json.ts';
import type { Files } from './package/types.ts';

export interface Entries {
  activator: string | null;
  /** The files that load whenever the bundle is used. */
  main: string[];
  /** The files behind its other exports. */
  others: string[];
}

export function findEntries(json: PackageJson, resolver: Resolver, files: Files): Entries {
  const filesAt = (subpath: string): string[] =>
    (['import', 'require'] as const).flatMap((mode) => fileOf(resolver.entry('.', subpath, mode)));
  const subpaths = json['exports'] ? Object.keys(exportsBySubpath(json['exports'])) : ['.'];
  const [entry] = filesAt('.');
  const others = subpaths.filter((subpath) => !subpath.includes('*')).flatMap(filesAt);
  const chosen = json.graft?.activator ?? true;
  if (typeof chosen === 'string') {
    const [activator] = fileOf(resolver.resolve(`./${chosen}`, '.', 'import'));
    if (activator) return { activator, main: [activator], others };
    throw new GraftError(FAULTS.EntryMissing, `graft.activator names ${chosen}, which is not in the package`, {
      remedy: 'Correct the path in package.json, or include the file.',
    });
  }
  if (entry === undefined && chosen && subpaths.includes('.')) throw entryMissing(json, files);
  return { activator: chosen ? (entry ?? null) : null, main: entry === undefined ? [] : [entry], others };
}

function entryMissing(json: PackageJson, files: Files): GraftError {
  const missing = (reason: string, remedy = FAULTS.EntryMissing.remedy): GraftError =>
    new GraftError(FAULTS.EntryMissing, `The package has no entry: ${reason}`, { remedy });
  const named = json['exports'] ?? json['main'];
  if (named) return missing(`package.json names ${JSON.stringify(named).slice(0, 200)}, which is not there`);

  const reason = 'it has no index.ts or index.js';
  const [nearest] = [...files.keys()]
    .filter((path) => path !== 'package.json' && /(^|\/)(package\.json|index\.[cm]?[jt]sx?)$/i.test(path))
    .sort((a, b) => a.split('/').length - b.split('/').length);
  if (nearest === undefined) return missing(reason);
  const folder = posix.dirname(nearest);
  if (folder === '.' || files.has('package.json')) return missing(`${reason} at its top, though it has ${nearest}`);
  const beside = [...files.keys()].find((path) => !path.startsWith(`${folder}/`));
  return missing(
    `${reason} at its top. The folder ${folder} holds ${posix.basename(nearest)}${beside ? `, but ${beside} lies beside it` : ''}`,
    `Pack the folder ${folder} alone, or add a package.json whose \`main\` names the entry.`,
  );
}

function fileOf(resolution: ResolvedImport): string[] {
  return resolution.kind === 'file' ? [resolution.path] : [];
}
