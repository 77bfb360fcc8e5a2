import type { Digest } from '../../runtime/protocol/index.ts';
import type { RuntimeState } from './types.ts';

/**
 * The artifacts that a state needs, those of current versions first. An artifact is `irreplaceable` when it came from
 * an inline or ConfigMap source, which may since have been overwritten.
 */
export function neededArtifacts({ records }: RuntimeState): Map<Digest, { irreplaceable: boolean }> {
  const needed = new Map<Digest, { irreplaceable: boolean }>();
  for (const age of ['current', 'previous'] as const) {
    for (const record of records.values()) {
      for (const { digest, pinned } of Object.values(record[age]?.packed ?? {})) {
        if (!pinned || !needed.has(digest)) needed.set(digest, { irreplaceable: !pinned });
      }
    }
  }
  return needed;
}
