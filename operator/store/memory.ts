import type { Digest } from '../../runtime/protocol/index.ts';
import { neededArtifacts } from './artifacts.ts';
import type { RuntimeState, StateStore } from './types.ts';

/** The store of local mode. It lasts as long as the process, and one engine may take it over from another. */
export function memoryStore(): StateStore {
  let saved: RuntimeState | undefined;
  let archives = new Map<Digest, Buffer>();

  return {
    load: async () => saved,
    async save(state, archive) {
      const kept = new Map<Digest, Buffer>();
      for (const digest of neededArtifacts(state).keys()) {
        const bytes = archives.get(digest) ?? (await archive(digest));
        if (bytes) kept.set(digest, bytes);
      }
      // The caller may go on to change its own collections.
      saved = { ...state, records: new Map(state.records), history: [...state.history] };
      archives = kept;
    },
    archive: async (digest) => archives.get(digest),
  };
}
