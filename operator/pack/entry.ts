import { GraftError } from '../../runtime/protocol/index.ts';
import { exportsBySubpath } from '../../runtime/protocol/packaging/exports-map.ts';
import type { Resolution, Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { FAULTS } from './faults.ts';
import type { PackageJson } from './package-json.ts';

export interface Entries {
  activator: string | null;
  /** The files that load whenever the bundle is used. */
  main: string[];
  /** The files behind its other exports. */
  others: string[];
}

export function findEntries(json: PackageJson, resolver: Resolver): Entries {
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
  if (entry === undefined && chosen && subpaths.includes('.')) {
    const named = json['exports'] ?? json['main'];
    const reason = named
      ? `package.json names ${JSON.stringify(named).slice(0, 200)}, which is not there`
      : 'it has no index.ts or index.js';
    throw new GraftError(FAULTS.EntryMissing, `The package has no entry: ${reason}`);
  }
  return { activator: chosen ? (entry ?? null) : null, main: entry === undefined ? [] : [entry], others };
}

function fileOf(resolution: Resolution): string[] {
  return resolution.kind === 'file' ? [resolution.path] : [];
}
