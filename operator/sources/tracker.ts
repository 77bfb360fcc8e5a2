import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { keysReference, type References } from '../values/references.ts';
import { FAULTS } from './base/faults.ts';
import { lookUpSource } from './lookup.ts';
import { obtain, type Obtained } from './obtain.ts';
import { TrackedSource } from './tracked-source.ts';
import type { Packed, SourceSettings, SourceTracker, TrackerOptions } from './types.ts';

export { DEFAULT_SOURCE_SETTINGS } from './base/settings.ts';

const CACHES = 'graft-packed-';

export function trackSources(settings: SourceSettings, options: TrackerOptions): SourceTracker {
  const sources = new Map<string, TrackedSource>();
  const lifetime = new AbortController();
  setMaxListeners(Infinity, lifetime.signal);
  // It may hold private packages, so no two Runtimes share one.
  const cache = { directory: join(settings.scratchDirectory, CACHES + randomUUID()), group: CACHES };

  function track(id: string): TrackedSource {
    const source = new TrackedSource(settings, cache, { keep: options.keep, changed: () => options.changed(id) });
    sources.set(id, source);
    return source;
  }

  return {
    resolve(id, request) {
      if (lifetime.signal.aborted) return { state: 'pending' };
      const keys = keysReference(request.source);
      const lookup = lookUpSource(options.references, request.source);
      return (sources.get(id) ?? track(id)).resolve(request, lookup, keys && options.references.get(keys));
    },
    forget(id) {
      sources.get(id)?.stop();
      sources.delete(id);
    },
    refetch: (packed, defaultName) => refetch(packed, defaultName, settings, options.references, lifetime.signal),
    close() {
      lifetime.abort();
      for (const source of sources.values()) source.stop();
      sources.clear();
      rm(cache.directory, { recursive: true, force: true }).catch(() => {});
    },
  };
}

/** It asks for no signature: the result must be the very artifact that was deployed, which new pods need whatever the keys are now. */
async function refetch(
  { pinned, digest, manifest, process }: Packed,
  defaultName: string,
  settings: SourceSettings,
  references: References,
  signal: AbortSignal,
): Promise<Artifact> {
  const name = `${manifest.name}@${manifest.version}`;
  if (!pinned) throw new GraftError(FAULTS.SourceChanged, `${name} has no remote source to be fetched from again.`);
  const request = { ...pinned, defaultName, process };

  // A new operator may need an artifact before it has read the source's Secret.
  const deadline = Date.now() + settings.timeoutSeconds * 1000;
  while (lookUpSource(references, request.source)?.state === 'loading' && Date.now() < deadline)
    await delay(25, null, { signal });

  const job = { request, lookup: lookUpSource(references, request.source), settings, signal };
  const { artifact } = await obtain(job).catch((error: unknown): Obtained => {
    // Packing may refuse a package for settings that the first release passed over.
    if (error instanceof GraftError && /^(Lockfile|Tsconfig|DependencyRefused)/.test(error.code)) return {};
    throw error;
  });
  if (artifact?.digest === digest) return artifact;
  // A stored plan may name an artifact from before there were layers, or before private files were left out of archives.
  for (const keepPrivate of [false, true]) {
    const { artifact: earlier } = await obtain({ ...job, packing: { unlayered: true, keepPrivate } });
    if (earlier?.digest === digest) return earlier;
  }
  throw new GraftError(
    FAULTS.SourceChanged,
    `${name} now packs to ${artifact?.digest ?? 'nothing'}, not to ${digest} as it did.`,
  );
}
