import { createHash } from 'node:crypto';
import { createGunzip } from 'node:zlib';
import { ARCHIVE_LIMITS, type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

export function sha256(content: Buffer | string): Digest {
  return `sha256:${createHash('sha256').update(content).digest('hex')}`;
}

export function digestMismatch(subject: string, actual: Digest, wanted: Digest): GraftError {
  return new GraftError(FAULTS.SourceDigestMismatch, `${subject} has the digest ${actual}, not ${wanted}.`);
}

/** Takes the digest of the file, as sha256sum prints it, or that of the tar inside, as `graft pack` prints it. */
export async function checkArchive(subject: string, archive: Buffer, wanted: Digest | undefined): Promise<void> {
  if (wanted === undefined) return;
  const actual = sha256(archive);
  if (actual !== wanted && (await tarDigest(archive)) !== wanted) throw digestMismatch(subject, actual, wanted);
}

async function tarDigest(archive: Buffer): Promise<Digest | undefined> {
  const hash = createHash('sha256');
  let size = 0;
  try {
    for await (const chunk of createGunzip().end(archive) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > 2 * ARCHIVE_LIMITS.unpackedBytes) return undefined;
      hash.update(chunk);
    }
  } catch {
    return undefined;
  }
  return `sha256:${hash.digest('hex')}`;
}
