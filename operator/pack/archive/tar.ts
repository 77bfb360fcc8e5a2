// Writes tars with nothing that depends on the machine: one mode, no owners and no times.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip, gzipSync } from 'node:zlib';
import { Header } from 'tar/header';
import { Pax } from 'tar/pax';
import { checkArchiveSize } from '../../../runtime/protocol/packaging/limits.ts';

export const BLOCK = 512;
export const END_MARK = Buffer.alloc(2 * BLOCK);
/** What is compressed in one go: at once if that is all, or else on the thread pool. */
const BATCH_BYTES = 64 * 1024;

export function headerOf(path: string, size: number): Buffer[] {
  const header = new Header({ path, size, type: 'File', mode: 0o644, uid: 0, gid: 0, mtime: new Date(0) });
  const needsPax = header.encode();
  return needsPax ? [new Pax({ path }).encode(), header.block!] : [header.block!];
}

/** What fills the last block of a file. */
export function paddingOf(size: number): Buffer {
  return END_MARK.subarray(0, (BLOCK - (size % BLOCK)) % BLOCK);
}

/** The part of a tar that holds these files, in their order. */
export function entriesOf(files: Iterable<[string, Buffer]>): Buffer[] {
  return [...files].flatMap(([path, content]) => [
    ...headerOf(path, content.length),
    content,
    paddingOf(content.length),
  ]);
}

export function sizeOf(buffers: Buffer[]): number {
  return buffers.reduce((sum, { length }) => sum + length, 0);
}

export async function compress(buffers: Buffer[], signal?: AbortSignal): Promise<Buffer> {
  if (sizeOf(buffers) < BATCH_BYTES) return gzipSync(Buffer.concat(buffers));
  const chunks: Buffer[] = [];
  let bytes = 0;
  const gzip = createGzip({ chunkSize: BATCH_BYTES });
  // A failure shows in the loop. As the pipeline's last step, the loop would have its own error replaced by an abort.
  pipeline(Readable.from(batches(buffers)), gzip, { signal }).catch(() => {});
  for await (const chunk of gzip as AsyncIterable<Buffer>) {
    checkArchiveSize((bytes += chunk.length));
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function* batches(buffers: Buffer[]): Generator<Buffer> {
  let batch: Buffer[] = [];
  let bytes = 0;
  for (const buffer of buffers) {
    batch.push(buffer);
    if ((bytes += buffer.length) < BATCH_BYTES) continue;
    yield Buffer.concat(batch);
    [batch, bytes] = [[], 0];
  }
  yield Buffer.concat(batch);
}
