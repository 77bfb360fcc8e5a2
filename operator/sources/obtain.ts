import type { Source } from '../../crds/index.ts';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { checkArchiveSize } from '../../runtime/protocol/packaging/limits.ts';
import { ARCHIVE_NAME, type Files, type PackOptions } from '../pack/index.ts';
import { type Data, type Lookup, sourceReferences } from '../values/references.ts';
import { checkArchive, digestMismatch, sha256 } from './base/digest.ts';
import { FAULTS } from './base/faults.ts';
import { createLimits } from './base/concurrency-limit.ts';
import { certificatesOf } from './network/credentials.ts';
import type { Registries, Remote } from './network/remote.ts';
import { npmrcOf, registriesOf } from './npm/npmrc.ts';
import { packSource } from './packer/index.ts';
import { inSession, type FetchSession } from './network/session.ts';
import type { Trust } from './signatures/trust.ts';
import { isRemote } from './source-key.ts';
import type { Packed, SourceRequest, SourceSettings } from './types.ts';

export interface Job {
  request: SourceRequest;
  /** The Secret or ConfigMap that the source names. */
  lookup: Lookup | undefined;
  settings: SourceSettings;
  /** Whose signatures the source must have. */
  trust?: Trust;
  /** What the last download was. */
  latest?: Provenance;
  packing?: Pick<PackOptions, 'cache' | 'keepPrivate' | 'unlayered'>;
  signal: AbortSignal;
}

export type Provenance = Pick<Packed, 'pinned' | 'stamp' | 'signedBy'>;

/** Without `artifact`, the source still has the bytes of `latest`. */
export type Obtained = Provenance & { artifact?: Artifact };

// The limits are the whole process's. A server that stalls fills only its own.
const serverLimit = createLimits({ width: 4, slowAfterMs: 500, most: 16 });

/** Fetches, checks and packs one source, once. */
export async function obtain(job: Job): Promise<Obtained> {
  const { source } = job.request;
  const data = referencedData(job);
  if (isRemote(source)) return obtainRemote(job, data);
  const files = new Map(data ?? Object.entries(source.inline ?? {}).map(([name, text]) => [name, Buffer.from(text)]));
  const archive = data && archiveIn(data, source);
  return { artifact: await (archive ? packStoredArchive(job, ...archive) : packStoredFiles(job, files)) };
}

function referencedData({ request, lookup }: Job): Data | undefined {
  const [reference, ...parts] = sourceReferences(request.source);
  if (!reference) return undefined;
  if (lookup?.state === 'found') return lookup.data;
  const problem = lookup?.state === 'loading' ? 'could not be read in time' : 'does not exist';
  const subject = parts.length > 0 ? `${reference.name}, or another of the source's parts,` : reference.name;
  throw new GraftError(FAULTS.SourceReferenceMissing, `The ${reference.kind} ${subject} ${problem}.`);
}

function archiveIn(data: Data, { configMapRef }: Source): [string, Buffer] | undefined {
  if (configMapRef?.parts) return [configMapRef.name, joinParts([...data.values()])];
  const [first] = data;
  return data.size === 1 && first && ARCHIVE_NAME.test(first[0]) ? first : undefined;
}

/** A ConfigMap may be listed many times, so the size is checked first. */
function joinParts(parts: Buffer[]): Buffer {
  checkArchiveSize(parts.reduce((sum, { length }) => sum + length, 0));
  return Buffer.concat(parts);
}

async function packStoredArchive(job: Job, name: string, archive: Buffer): Promise<Artifact> {
  await checkArchive(name, archive, job.request.digest);
  return inSession(job, (session) => pack(job, archive, session));
}

async function packStoredFiles(job: Job, files: Files): Promise<Artifact> {
  const artifact = await inSession(job, (session) => pack(job, files, session));
  const { digest = artifact.digest } = job.request;
  if (digest === artifact.digest) return artifact;
  // The digest may be one that the first release printed.
  const earlier = await inSession(job, (session) => pack({ ...job, packing: { unlayered: true } }, files, session));
  if (digest === earlier.digest) return earlier;
  throw digestMismatch('The packed artifact', artifact.digest, digest);
}

async function obtainRemote(job: Job, secret: Data | undefined): Promise<Obtained> {
  const remote = await openRemote(job, secret);
  const options = { ...job, ca: certificatesOf(secret) };
  return serverLimit(remote.host)(job.signal, () =>
    inSession(options, (session) => fetchAndPack(job, remote, session)),
  );
}

/** Each kind is imported when it is first used: npm's libraries alone take long to load. */
async function openRemote(job: Job, secret: Data | undefined): Promise<Remote> {
  const {
    request: { source },
    settings,
    trust,
    latest,
  } = job;
  if (source.npm) return (await import('./npm/remote.ts')).npmRemote(source.npm, secret, settings);
  if (source.oci) return (await import('./oci/remote.ts')).ociRemote(source.oci, secret, trust, latest?.signedBy);
  if (source.url) return (await import('./url.ts')).urlRemote(source.url, secret);
  throw new GraftError(FAULTS.SourceInvalid, 'The source names no server.');
}

async function fetchAndPack(job: Job, remote: Remote, session: FetchSession): Promise<Obtained> {
  const { request, trust } = job;
  // What was packed before signatures were asked for may hold dependencies from a registry, so it is packed again.
  const latest = trust && !job.latest?.signedBy ? undefined : job.latest;
  const { download, ...found } = await remote.fetch(session.connections, latest?.stamp);
  if (!download) return { ...latest, ...found };

  const { subject, archive, alias } = download;
  const pinned = { source: download.pinned, digest: sha256(archive) };
  if (pinned.digest === latest?.pinned?.digest) return { pinned, ...found };
  if (request.digest !== alias) await checkArchive(subject, archive, request.digest);
  return { pinned, ...found, artifact: await pack(job, archive, session, remote.registries) };
}

function pack(
  { request, settings, packing, trust }: Job,
  input: Buffer | Files,
  session: FetchSession,
  registries: Registries = registriesOf(npmrcOf(settings.npmrc), settings.npmRegistry),
): Promise<Artifact> {
  const { scratchDirectory, workspace, platforms } = settings;
  const { defaultName, process } = request;
  const options = { defaultName, process, platforms, scratchDirectory, workspace, ...packing };
  return packSource({ input, options, registries, signed: trust !== undefined }, session, settings);
}
