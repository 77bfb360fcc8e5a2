import semver from 'semver';
import { GraftError, MANIFEST_FILE, type Artifact } from '../../../runtime/protocol/index.ts';
import { isGzip } from '../../../runtime/protocol/packaging/archive.ts';
import { FAULTS } from '../../../runtime/protocol/packaging/faults.ts';
import { verifyArchive } from '../../../runtime/protocol/packaging/layered-archive.ts';
import { parseManifest } from '../../../runtime/protocol/packaging/manifest.ts';
import { MODULES_FILE } from '../../../runtime/protocol/packaging/modules.ts';
import { checkRange, PACKAGE_NAME } from '../package/package-json.ts';
import { compress } from './tar.ts';

/** A manifest is drawn from package.json, which may have half of this. */
const MAX_MANIFEST_BYTES = 2 * 2 ** 20;

/** Verifies an artifact that was packed before. It holds no file in memory but the manifest. */
export async function readArtifact(bytes: Buffer, signal?: AbortSignal): Promise<Artifact> {
  let content: Buffer | undefined;
  let hasIndex = false;
  const wants = (path: string, size: number): boolean => {
    hasIndex ||= path === MODULES_FILE;
    if (path !== MANIFEST_FILE || size <= MAX_MANIFEST_BYTES) return path === MANIFEST_FILE;
    throw new GraftError(FAULTS.ArtifactInvalid, `The artifact's ${MANIFEST_FILE} is larger than 2 MiB`);
  };
  const digest = await verifyArchive(bytes, (_, file) => (content = file), { wants, signal });
  const manifest = parseManifest(content);
  if (!hasIndex) throw new GraftError(FAULTS.ArtifactInvalid, `The artifact has no ${MODULES_FILE}`);
  if (!PACKAGE_NAME.test(manifest.name) || !semver.valid(manifest.version)) {
    throw new GraftError(FAULTS.ArtifactInvalid, "The artifact's name or version is not valid");
  }
  for (const [name, { range }] of Object.entries(manifest.peers)) checkRange(name, range);
  return { digest, manifest, archive: isGzip(bytes) ? bytes : await compress([bytes], signal) };
}
