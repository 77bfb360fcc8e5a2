import { ARTIFACT_FORMAT, MANIFEST_FILE, type Manifest, type Peer } from '../artifact.ts';
import { GraftError } from '../fault.ts';
import { FAULTS } from './faults.ts';

/** Checks an artifact's manifest. It is done without zod, which a pod need not load to start. */
export function parseManifest(content: Buffer | undefined): Manifest {
  if (!content) throw invalid(`it has no ${MANIFEST_FILE}`);
  let manifest: Partial<Manifest> | null;
  try {
    manifest = JSON.parse(content.toString());
  } catch {
    throw invalid(`its ${MANIFEST_FILE} is not JSON`);
  }
  if (manifest?.format !== ARTIFACT_FORMAT) {
    throw invalid(`it has format ${manifest?.format}, and this version of Graft reads format ${ARTIFACT_FORMAT}`);
  }
  const { format, name, version, activator, peers } = manifest;
  if (typeof name !== 'string' || typeof version !== 'string') throw invalid('it has no name or no version');
  if (activator !== null && typeof activator !== 'string') throw invalid('its activator is not a path');
  if (!peers || typeof peers !== 'object' || !Object.values(peers).every(isPeer))
    throw invalid('its peers are malformed');
  return {
    format,
    name,
    version,
    activator,
    peers,
    ...startOf(manifest),
    ...(manifest.coordinates && { coordinates: true }),
  };
}

function startOf({ start }: Partial<Manifest>): Pick<Manifest, 'start'> {
  if (start === undefined) return {};
  const { file, flags, args, env = {} } = { ...start };
  const lists = [[file], flags, args, Object.values({ ...env })];
  if (lists.every((list) => Array.isArray(list) && list.every((word) => typeof word === 'string'))) return { start };
  throw invalid('its start command is malformed');
}

function isPeer(peer: Partial<Peer> | null): boolean {
  return typeof peer?.range === 'string' && typeof peer.optional === 'boolean';
}

function invalid(reason: string): GraftError {
  return new GraftError(FAULTS.ArtifactInvalid, `The archive is not a usable Graft artifact: ${reason}`);
}
