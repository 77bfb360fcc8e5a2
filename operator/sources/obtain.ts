import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { ARCHIVE_NAME, packArchive, packFiles, type PackOptions } from '../pack/index.ts';
import { type Data, type Lookup, sourceReference } from '../values/references.ts';
import { checkArchive, digestMismatch, sha256 } from './base/digest.ts';
import { FAULTS } from './base/faults.ts';
import { createLimit, createLimits } from './concurrency-limit.ts';
import { certificatesOf } from './network/credentials.ts';
import type { Registries, Remote } from './network/remote.ts';
import { npmrcOf, registriesOf } from './npm/npmrc.ts';
import { installOptions } from './npm/registries.ts';
import { inSession, type FetchSession } from './session.ts';
import { isRemote } from './source-key.ts';
import type { Packed, SourceRequest, SourceSettings } from './types.ts';

export interface Job {
  request: SourceRequest;
  /** The Secret or ConfigMap that the source names. */
  lookup: Lookup | undefined;
  settings: SourceSettings;
  /** What the last download was. */
  latest?: Provenance;
  keepPrivate?: PackOptions['keepPrivate'];
  signal: AbortSignal;
}

export type Provenance = Pick<Packed, 'pinned' | 'stamp'>;

/** Without `artifact`, the source still has the bytes of `latest`. */
export type Obtained = Provenance & { artifact?: Artifact };

// The limits are the whole process's, as are the memory and the cores that they guard. A server that stalls fills only
// its own limit, and what is in the cluster never queues behind what is not.
const serverLimit = createLimits({ width: 4, slowAfterMs: 500, most: 16 });
const remotePacking = createLimit({ width: 2, slowAfterMs: 1000, most: 8 });
const localPacking = createLimit({ width: 4, slowAfterMs: 250, most: 16 });

/** Fetches, checks and packs one source, once. */
export async function obtain(job: Job): Promise<Obtained> {
  const { source } = job.request;
  const data = referencedData(job);
  if (isRemote(source)) return obtainRemote(job, data);
  const files = new Map(data ?? Object.entries(source.inline ?? {}).map(([name, text]) => [name, Buffer.from(text)]));
  const archive = data && onlyArchive(data);
  return { artifact: await (archive ? packStoredArchive(job, ...archive) : packStoredFiles(job, files)) };
}

function referencedData({ request, lookup }: Job): Data | undefined {
  const reference = sourceReference(request.source);
  if (!reference) return undefined;
  if (lookup?.state === 'found') return lookup.data;
  const problem = lookup?.state === 'loading' ? 'could not be read in time' : 'does not exist';
  throw new GraftError(FAULTS.SourceReferenceMissing, `The ${reference.kind} ${reference.name} ${problem}.`);
}

function onlyArchive(data: Data): [string, Buffer] | undefined {
  const [first] = data;
  return data.size === 1 && first && ARCHIVE_NAME.test(first[0]) ? first : undefined;
}

async function packStoredArchive(job: Job, name: string, archive: Buffer): Promise<Artifact> {
  await checkArchive(name, archive, job.request.digest);
  return localPacking(job.signal, () => inSession(job, (session) => packArchive(archive, packOptions(job, session))));
}

async function packStoredFiles(job: Job, files: Map<string, Buffer>): Promise<Artifact> {
  const pack = (): Promise<Artifact> => inSession(job, (session) => packFiles(files, packOptions(job, session)));
  const installs = /"(optionalD|d)ependencies"/.test(files.get('package.json')?.toString() ?? '');
  const artifact = await (installs ? localPacking(job.signal, pack) : pack());
  const { digest = artifact.digest } = job.request;
  if (digest !== artifact.digest) throw digestMismatch('The packed artifact', artifact.digest, digest);
  return artifact;
}

async function obtainRemote(job: Job, secret: Data | undefined): Promise<Obtained> {
  const remote = await openRemote(job, secret);
  const options = { ...job, ca: certificatesOf(secret) };
  return serverLimit(remote.host)(job.signal, () =>
    inSession(options, (session) => fetchAndPack(job, remote, session)),
  );
}

/** Each kind is imported when it is first used: npm's libraries alone take long to load. */
async function openRemote({ request: { source }, settings }: Job, secret: Data | undefined): Promise<Remote> {
  if (source.npm) return (await import('./npm/remote.ts')).npmRemote(source.npm, secret, settings);
  if (source.oci) return (await import('./oci/remote.ts')).ociRemote(source.oci, secret);
  if (source.url) return (await import('./url.ts')).urlRemote(source.url, secret);
  throw new GraftError(FAULTS.SourceInvalid, 'The source names no server.');
}

async function fetchAndPack(job: Job, remote: Remote, session: FetchSession): Promise<Obtained> {
  const { latest, request } = job;
  const { stamp, download } = await remote.fetch(session.connections, latest?.stamp);
  if (!download) return { ...latest, stamp };

  const { subject, archive, alias } = download;
  const pinned = { source: download.pinned, digest: sha256(archive) };
  if (pinned.digest === latest?.pinned?.digest) return { pinned, stamp };
  if (request.digest !== alias) await checkArchive(subject, archive, request.digest);
  const options = packOptions(job, session, remote.registries);
  return { pinned, stamp, artifact: await remotePacking(session.signal, () => packArchive(archive, options)) };
}

function packOptions(
  { request, settings, keepPrivate }: Job,
  { connections, signal }: FetchSession,
  registries: Registries = registriesOf(npmrcOf(settings.npmrc), settings.npmRegistry),
): PackOptions {
  const npm = installOptions(registries, connections);
  const { scratchDirectory, workspace, platforms } = settings;
  const { defaultName, process } = request;
  return { defaultName, process, platforms, scratchDirectory, workspace, keepPrivate, npm, signal };
}
