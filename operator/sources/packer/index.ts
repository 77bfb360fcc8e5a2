// Decides where a source is packed. The operator's own thread does only work that is sure to be brief or comes in slices.
import { gunzipSync } from 'node:zlib';
import { type Artifact, GraftError } from '../../../runtime/protocol/index.ts';
import { isGzip } from '../../../runtime/protocol/packaging/archive.ts';
import { layersOf } from '../../../runtime/protocol/packaging/layers.ts';
import { RegistryNeeded } from '../../pack/index.ts';
import type { SourceSettings } from '../base/settings.ts';
import { createLimit } from '../base/concurrency-limit.ts';
import type { FetchSession } from '../network/session.ts';
import { type PackJob, runJob } from './job.ts';
import { packApart } from './pool.ts';

const SMALL_BYTES = 256 * 1024;

/** Bounds the memory of the packs in this process. */
const here = createLimit({ width: 4, slowAfterMs: 250, most: 16 });

export async function packSource(job: PackJob, session: FetchSession, settings: SourceSettings): Promise<Artifact> {
  const { packingMemoryBytes: memoryBytes, scratchDirectory } = settings;
  if (memoryBytes === undefined) return here(session.signal, () => runJob(job, session));
  try {
    const offline = (): Promise<Artifact> => runJob({ ...job, options: { ...job.options, offline: true } }, session);
    if (isLight(job.input)) return await (job.input instanceof Map ? offline() : here(session.signal, offline));
  } catch (error) {
    if (!(error instanceof RegistryNeeded)) throw error;
  }
  const { connections, signal } = session;
  const { allowedHosts, ca, proxies, timeoutSeconds } = connections.policy;
  const request = { ...job, policy: { allowedHosts, ca, proxies, timeoutSeconds } };
  const reply = await packApart(request, { scratchDirectory, memoryBytes }, signal);
  if ('artifact' in reply) return reply.artifact;
  connections.retryAfterSeconds = Math.max(connections.retryAfterSeconds, reply.retryAfterSeconds);
  throw new GraftError(reply.fault, reply.fault.message);
}

/** An archive in layers has been packed already, and only has to be verified. */
function isLight(input: PackJob['input']): boolean {
  if (input instanceof Map) return isBrief([...input.values()]);
  if (layersOf(input).length > 0) return true;
  try {
    return isBrief([isGzip(input) ? gunzipSync(input, { maxOutputLength: SMALL_BYTES }) : input]);
  } catch {
    return false;
  }
}

/** Decorator metadata takes TypeScript's compiler, which is slow to load and is never freed. */
function isBrief(contents: Buffer[]): boolean {
  const bytes = contents.reduce((sum, { length }) => sum + length, 0);
  return bytes <= SMALL_BYTES && !contents.some((content) => content.includes('emitDecoratorMetadata'));
}
