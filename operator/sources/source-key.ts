import type { Source } from '../../crds/index.ts';
import type { Data } from '../values/references.ts';
import { sha256 } from './base/digest.ts';
import type { SourceRequest } from './types.ts';

export function isRemote(source: Source): boolean {
  return Boolean(source.npm ?? source.url ?? source.oci);
}

/** Keys are stored, so a change to how they are made would pack every source again. */
export function sourceKey({ source, digest, defaultName, process }: SourceRequest, configMap?: Data): string {
  const files = configMap && Object.fromEntries([...configMap].map(([name, bytes]) => [name, sha256(bytes)]));
  return sha256(JSON.stringify({ source, digest, defaultName, process, files }, withSortedKeys));
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
