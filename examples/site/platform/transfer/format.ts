// An export is JSON Lines: a header; then each node, parents first; and after a node each of its binaries, in parts.
import { type Binary, ContentError, type ContentNode, type Session, type Upload } from '@site/content-api';
import { nodeBody, text } from '@site/content-rest';
import { z } from 'zod';

const FORMAT = 1;
const PART_BYTES = 192 * 1024;
const LONGEST_LINE = 1024 * 1024;
const MOST_NODES = 10_000;

/** Its path is relative to the root of the export, which is the empty path. */
const node = nodeBody.extend({
  path: z.string().regex(/^(\/.+)?$/),
  position: z.int().optional(),
  annotations: z.record(z.string(), z.string()).optional(),
});
const line = z.union([
  z.strictObject({ node }),
  z.strictObject({ binary: z.string().regex(/^[a-z]\w{0,39}$/i), mediaType: text }),
  z.strictObject({ bytes: z.base64() }),
  z.strictObject({ end: z.literal(true) }),
]);

export async function* exportOf(session: Session, nodes: ContentNode[]): AsyncGenerator<string> {
  const json = (value: object): string => `${JSON.stringify(value)}\n`;
  yield json({ format: FORMAT });
  for (const one of nodes) {
    yield json({ node: { ...one, path: one.path.slice(nodes[0]!.path.length), binaries: undefined } });
    for (const [name, binary] of Object.entries(one.binaries ?? {})) {
      yield json({ binary: name, mediaType: binary.mediaType });
      for await (const chunk of session.download(one, binary)) {
        for (let at = 0; at < chunk.length; at += PART_BYTES) {
          yield json({ bytes: Buffer.from(chunk.subarray(at, at + PART_BYTES)).toString('base64') });
        }
      }
    }
  }
  yield json({ end: true });
}

/** UTF-8 or, as a shell on Windows saves it, UTF-16. */
async function* linesOf(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let [decoder, rest] = [undefined as InstanceType<typeof TextDecoder> | undefined, ''];
  for await (const chunk of bytes) {
    decoder ??= new TextDecoder({ 0xff: 'utf-16le', 0xfe: 'utf-16be' }[chunk[0]!] ?? 'utf-8', { fatal: true });
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop()!;
    if (rest.length > LONGEST_LINE) throw new SyntaxError('a line is too long');
    yield* lines;
  }
  yield rest;
}

/** Checks each line. A file that was cut short lacks the last. */
async function* entriesOf(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<z.infer<typeof line>, never> {
  let number = 0;
  try {
    for await (const one of linesOf(bytes)) {
      if (++number === 1) z.object({ format: z.literal(FORMAT) }).parse(JSON.parse(one));
      else if (one.trim()) yield line.parse(JSON.parse(one));
    }
    throw new SyntaxError('it ends too soon');
  } catch (error) {
    if (error instanceof ContentError) throw error;
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : (error as Error).message;
    throw new ContentError(
      'invalid',
      `This is no export of format ${FORMAT}: at line ${number}, ${cause}. Export it again.`,
    );
  }
}

/** Reads the nodes of an export as they would be at `root`, and uploads their binaries as they come. */
export async function readExport(
  bytes: AsyncIterable<Uint8Array>,
  root: string,
  upload: Upload,
): Promise<ContentNode[]> {
  const entries = entriesOf(bytes);
  const nodes: (ContentNode & { binaries: Record<string, Binary> })[] = [];
  let entry = (await entries.next()).value;
  async function* parts(): AsyncGenerator<Uint8Array> {
    while ('bytes' in (entry = (await entries.next()).value)) yield Buffer.from(entry.bytes, 'base64');
  }

  while (!('end' in entry)) {
    if ('node' in entry) {
      if (nodes.length === MOST_NODES) throw new ContentError('too-large', `An import may have ${MOST_NODES} nodes.`);
      nodes.push({ ...entry.node, path: root + entry.node.path, binaries: {} });
      entry = (await entries.next()).value;
    } else if ('binary' in entry && nodes.length > 0) {
      const { binary: name, mediaType } = entry;
      nodes.at(-1)!.binaries[name] = await upload(parts(), mediaType);
    } else throw new ContentError('invalid', 'This export has bytes that belong to no node. Export it again.');
  }
  return nodes;
}
