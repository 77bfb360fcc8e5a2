import { setMaxListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { type Lookup, type References, sourceReference } from '../values/references.ts';
import { FAULTS } from './base/faults.ts';
import { obtain } from './obtain.ts';
import { TrackedSource } from './tracked-source.ts';
import type { Packed, SourceRequest, SourceSettings, SourceTracker, TrackerOptions } from './types.ts';

export { DEFAULT_SOURCE_SETTINGS } from './base/settings.ts';

export function trackSources(settings: SourceSettings, options: TrackerOptions): SourceTracker {
  const sources = new Map<string, TrackedSource>();
  const lifetime = new AbortController();
  setMaxListeners(Infinity, lifetime.signal);

  function track(id: string): TrackedSource {
    const source = new TrackedSource(settings, { keep: options.keep, changed: () => options.changed(id) });
    sources.set(id, source);
    return source;
  }

  return {
    resolve(id, request) {
      if (lifetime.signal.aborted) return { state: 'pending' };
      return (sources.get(id) ?? track(id)).resolve(request, lookUp(options.references, request));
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
    },
  };
}

function lookUp(references: References, { source }: SourceRequest): Lookup | undefined {
  const reference = sourceReference(source);
  return reference && references.get(reference);
}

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
  while (lookUp(references, request)?.state === 'loading' && Date.now() < deadline) await delay(25, null, { signal });

  const job = { request, lookup: lookUp(references, request), settings, signal };
  const { artifact } = await obtain(job);
  if (artifact?.digest === digest) return artifact;
  // A stored plan may name an artifact from before private files were left out of archives.
  const { artifact: whole } = await obtain({ ...job, keepPrivate: true });
  if (whole?.digest === digest) return whole;
  throw new GraftError(FAULTS.SourceChanged, `${name} now packs to ${artifact?.digest}, not to ${digest} as it did.`);
}
