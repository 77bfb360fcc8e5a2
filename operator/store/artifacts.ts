import type { ResourceKey } from '../../crds/index.ts';
import type { Digest } from '../../runtime/protocol/index.ts';
import type { ResourceRecord, RuntimeState, Version } from './types.ts';

export interface ArtifactUse {
  /** One of the resources that need it. */
  resource: ResourceKey;
  /** It came from an inline or ConfigMap source, which may since have been overwritten. */
  irreplaceable: boolean;
}

/** What etcd is asked to hold of a Runtime's artifacts that could also be fetched again. */
export const REMOTE_LIMITS = { eachBytes: 4 * 2 ** 20, totalBytes: 64 * 2 ** 20 } as const;

/** The versions that a resource may yet go back to. */
export function olderVersions({ previous, probation }: ResourceRecord): (Version | undefined)[] {
  const kept = [...(probation?.versions ?? []), ...(probation?.earlier?.versions ?? [])];
  return [previous, ...kept.map(([, version]) => version)];
}

/** The artifacts that a state needs, those of current versions first. */
export function neededArtifacts({ records }: RuntimeState): Map<Digest, ArtifactUse> {
  const needed = new Map<Digest, ArtifactUse>();
  for (const versionsOf of [({ current }: ResourceRecord) => [current], olderVersions]) {
    for (const [resource, record] of records) {
      for (const { digest, pinned } of versionsOf(record).flatMap((version) => Object.values(version?.packed ?? {}))) {
        if (!pinned || !needed.has(digest)) needed.set(digest, { resource, irreplaceable: !pinned });
      }
    }
  }
  return needed;
}

/** Whether a remote artifact of `size` bytes is stored, beside `used` bytes of others. */
export function fits(size: number, used: number): boolean {
  return size <= REMOTE_LIMITS.eachBytes && used + size <= REMOTE_LIMITS.totalBytes;
}
