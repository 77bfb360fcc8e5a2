import { createHash, type Hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { createGunzip, gunzipSync } from 'node:zlib';
import { Parser } from 'tar/parse';
import type { ReadEntry } from 'tar/read-entry';
import { ARCHIVE_LIMITS, type Digest } from '../artifact.ts';
import { GraftError } from '../fault.ts';
import { FAULTS } from './faults.ts';
import { kindOfFile } from './file-kinds.ts';
import { Allowance, checkArchiveSize, overLimit, safePath } from './limits.ts';

/** Below this size, a trip to the thread pool costs more than the work. */
const SMALL_BYTES = 16 * 1024;
const CHUNK_BYTES = 128 * 1024;
/** Headers, long names and padding come on top of the files' own bytes. */
const MAX_TAR_BYTES = ARCHIVE_LIMITS.unpackedBytes + ARCHIVE_LIMITS.files * 2048;
const FILE_TYPES = new Set(['File', 'OldFile', 'ContiguousFile']);
const END_MARK = Buffer.alloc(1024);

export type FileListener = (path: string, content: Buffer) => void;

export interface ArchiveOptions {
  /** Passes over links, as npm does, instead of refusing them. */
  skipLinks?: boolean;
  /** Shared by archives that count against the limits together. */
  allowance?: Allowance;
  /** Whether a file's content is wanted. By default, all are. */
  wants?(path: string, size: number): boolean;
  /** Has seen the part of the tar that came before, and is given this part. */
  hash?: Hash;
  /** Another part of the tar follows this one, which must end between two files. */
  continues?: boolean;
  signal?: AbortSignal;
}

/**
 * Streams the files of a tar, gzipped or not, to `onFile`, and stops at the first that breaks a limit.
 * @returns the digest of the tar.
 */
export async function readArchive(
  archive: Buffer,
  onFile: FileListener,
  options: ArchiveOptions = {},
): Promise<Digest> {
  const { skipLinks, allowance = new Allowance(), hash = createHash('sha256'), wants, continues, signal } = options;
  checkArchiveSize(archive.length);
  const parser = new Parser({ strict: true, brotli: false, zstd: false });
  let tarBytes = 0;
  let complete = false;
  let head: Buffer = Buffer.alloc(0);
  const notTar = (reason: string, cause?: Error): GraftError => {
    const kind = kindOfFile(head);
    return invalid(kind ? `it ${isGzip(archive) ? 'unpacks to a file that is' : 'is'} ${kind}` : reason, cause);
  };
  parser.on('eof', () => (complete = true));
  parser.on('entry', (entry: ReadEntry) => {
    if (FILE_TYPES.has(entry.type)) return collect(entry, allowance, onFile, wants);
    if (entry.type !== 'Directory' && !skipLinks) {
      throw new GraftError(FAULTS.ArchiveUnsafe, `${entry.path} in the archive is a ${entry.type}, not a file`);
    }
    entry.resume();
  });
  parser.on('error', (error: Error) => {
    throw notTar(error.message, error);
  });
  for await (const chunk of inflate(archive)) {
    signal?.throwIfAborted();
    if (tarBytes === 0) head = chunk;
    if (isGzip(head)) throw invalid('it is compressed twice');
    tarBytes += chunk.length;
    if (tarBytes > MAX_TAR_BYTES) throw overLimit('unpackedBytes');
    hash.update(chunk);
    if (!complete) parser.write(chunk);
  }
  if (continues && (complete || (parser.write(END_MARK), !complete))) throw invalid('its layers do not fit together');
  // Gzip has its own end mark, and some published tarballs lack the tar's.
  if (!complete && !isGzip(archive)) throw notTar('it ends early');
  parser.end();
  return `sha256:${hash.copy().digest('hex')}`;
}

/** For a part of a tar that has been read before, and so needs no check. */
export async function hashTar(archive: Buffer): Promise<Hash> {
  const hash = createHash('sha256');
  for await (const chunk of inflate(archive)) hash.update(chunk);
  return hash;
}

function collect(entry: ReadEntry, allowance: Allowance, onFile: FileListener, wants: ArchiveOptions['wants']): void {
  const path = safePath(entry.path);
  allowance.spend(entry.size);
  if (wants?.(path, entry.size) === false) return void entry.resume();
  const chunks: Buffer[] = [];
  entry.on('end', () => onFile(path, Buffer.concat(chunks)));
  entry.on('data', (chunk: Buffer) => chunks.push(chunk));
}

async function* inflate(archive: Buffer): AsyncGenerator<Buffer> {
  try {
    if (!isGzip(archive)) yield* slices(archive);
    else if (archive.length < SMALL_BYTES) yield* slices(gunzipSync(archive));
    else yield* createGunzip({ chunkSize: CHUNK_BYTES }).end(archive);
  } catch (error) {
    throw invalid((error as Error).message, error);
  }
}

async function* slices(tar: Buffer): AsyncGenerator<Buffer> {
  for (let start = 0; start < tar.length; start += CHUNK_BYTES) {
    if (start > 0) await setImmediate();
    yield tar.subarray(start, start + CHUNK_BYTES);
  }
}

export function isGzip(bytes: Buffer): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

function invalid(reason: string, cause?: unknown): GraftError {
  return new GraftError(FAULTS.ArchiveInvalid, `The archive is not a whole tar or .tgz file: ${reason}`, { cause });
}
