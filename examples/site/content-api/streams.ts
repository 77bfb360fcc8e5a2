import { ContentError } from './error.ts';

export const MOST_BINARY_BYTES = 16 * 2 ** 20;

/** Refuses a body by its `Content-Length`, before any of it is read. */
export function checkSize(bytes: number | string | undefined, most: number, what: string): void {
  if (Number(bytes) > most) throw new ContentError('too-large', `${what} may take ${most} bytes. Make it smaller.`);
}

/** Passes a stream on, and fails it once it is too long. */
export async function* bounded(
  bytes: AsyncIterable<Uint8Array>,
  most: number,
  what: string,
): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of bytes) {
    checkSize((size += chunk.length), most, what);
    yield chunk;
  }
}
