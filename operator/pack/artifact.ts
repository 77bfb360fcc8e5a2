import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip, gzipSync } from 'node:zlib';
import semver from 'semver';
import { Header } from 'tar/header';
import { Pax } from 'tar/pax';
import { GraftError, MANIFEST_FILE, type Artifact, type Manifest } from '../../runtime/protocol/index.ts';
import { isGzip, readArchive } from '../../runtime/protocol/packaging/archive.ts';
import { FAULTS } from '../../runtime/protocol/packaging/faults.ts';
import { Allowance, checkArchiveSize } from '../../runtime/protocol/packaging/limits.ts';
import { parseManifest } from '../../runtime/protocol/packaging/manifest.ts';
import { MODULES_FILE } from '../../runtime/protocol/packaging/modules.ts';
import { checkRange, PACKAGE_NAME } from './package/package-json.ts';
import type { Files } from './package/types.ts';

const BLOCK = 512;
const ZEROS = Buffer.alloc(2 * BLOCK);
/** What is compressed in one go: at once if it is the whole tar, or else on the thread pool. */
const BATCH_BYTES = 64 * 1024;

/** Writes the tar with nothing that depends on the machine: sorted paths, one mode, no owners and no times. */
export async function writeArtifact(files: Files, manifest: Manifest, signal?: AbortSignal): Promise<Artifact> {
  const allowance = new Allowance();
  let bytes = 0;
  for (const content of files.values()) {
    allowance.spend(content.length);
    bytes += content.length + BLOCK;
  }
  const hash = createHash('sha256');
  function* hashed(): Generator<Buffer> {
    for (const batch of tarBatches(files)) {
      hash.update(batch);
      yield batch;
    }
  }
  const archive = bytes < BATCH_BYTES ? gzipSync(Buffer.concat([...hashed()])) : await compress(hashed(), signal);
  return { digest: `sha256:${hash.digest('hex')}`, manifest, archive };
}

/** Verifies an artifact that was packed before. */
export async function readArtifact(bytes: Buffer): Promise<Artifact> {
  const kept: Files = new Map();
  const digest = await readArchive(bytes, (path, content) => {
    if (path === MANIFEST_FILE || path === MODULES_FILE) kept.set(path, content);
  });
  const manifest = parseManifest(kept.get(MANIFEST_FILE));
  if (!kept.has(MODULES_FILE)) throw new GraftError(FAULTS.ArtifactInvalid, `The artifact has no ${MODULES_FILE}`);
  if (!PACKAGE_NAME.test(manifest.name) || !semver.valid(manifest.version)) {
    throw new GraftError(FAULTS.ArtifactInvalid, "The artifact's name or version is not valid");
  }
  for (const [name, { range }] of Object.entries(manifest.peers)) checkRange(name, range);
  return { digest, manifest, archive: isGzip(bytes) ? bytes : await compress([bytes]) };
}

function* tarBatches(files: Files): Generator<Buffer> {
  let parts: Buffer[] = [];
  let bytes = 0;
  for (const path of [...files.keys()].sort()) {
    const content = files.get(path)!;
    parts.push(
      ...headerOf(path, content.length),
      content,
      ZEROS.subarray(0, (BLOCK - (content.length % BLOCK)) % BLOCK),
    );
    bytes += content.length + BLOCK;
    if (bytes < BATCH_BYTES) continue;
    yield Buffer.concat(parts);
    [parts, bytes] = [[], 0];
  }
  yield Buffer.concat([...parts, ZEROS]);
}

function headerOf(path: string, size: number): Buffer[] {
  const header = new Header({ path, size, type: 'File', mode: 0o644, uid: 0, gid: 0, mtime: new Date(0) });
  const needsPax = header.encode();
  return needsPax ? [new Pax({ path }).encode(), header.block!] : [header.block!];
}

async function compress(batches: Iterable<Buffer>, signal?: AbortSignal): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  const gzip = createGzip({ chunkSize: BATCH_BYTES });
  // A failure shows in the loop. As the pipeline's last step, the loop would have its own error replaced by an abort.
  pipeline(Readable.from(batches), gzip, { signal }).catch(() => {});
  for await (const chunk of gzip as AsyncIterable<Buffer>) {
    checkArchiveSize((bytes += chunk.length));
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
