// A gzip file may be several in a row, which inflate to one stream. A large artifact is compressed in that way, in
// layers, and the header of each gives its length. So it can be taken apart without inflating it, and only the layers
// that changed have to be sent and stored. To a reader that knows nothing of this it is one .tgz, with the same digest.
import { hash } from 'node:crypto';
import type { Digest } from '../artifact.ts';

/** `dependencies` layers come first. Together they hold whole files, all of them in `node_modules` folders. */
export type LayerKind = (typeof KINDS)[number];

export interface Layer {
  /** Of the compressed bytes. */
  digest: Digest;
  kind: LayerKind;
  bytes: Buffer;
}

const KINDS = ['dependencies', 'rest'] as const;
const PLAIN_HEADER_BYTES = 10;
/** A gzip header with the extra field `GL`, whose five bytes follow: the kind, and the length of the whole layer. */
const HEADER = Buffer.from([0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 9, 0, 0x47, 0x4c, 5, 0]);
const HEADER_BYTES = HEADER.length + 5;
const MOST_LAYERS = 4096;

const known = new WeakMap<Buffer, Layer[]>();

/** Makes a layer of what zlib has compressed. */
export function asLayer(kind: LayerKind, gzipped: Buffer): Buffer {
  const bytes = Buffer.concat([HEADER, Buffer.alloc(5), gzipped.subarray(PLAIN_HEADER_BYTES)]);
  bytes.writeUInt8(KINDS.indexOf(kind), HEADER.length);
  bytes.writeUInt32LE(bytes.length, HEADER.length + 1);
  return bytes;
}

/** The layers that make up these bytes. There are none in an archive that was compressed in any other way. */
export function layersOf(archive: Buffer): Layer[] {
  const layers = known.get(archive) ?? split(archive);
  known.set(archive, layers);
  return layers;
}

function split(archive: Buffer): Layer[] {
  const layers: Layer[] = [];
  for (let rest = archive; rest.length > 0;) {
    if (rest.length < HEADER_BYTES || !HEADER.equals(rest.subarray(0, HEADER.length))) return [];
    const [kind, length] = [KINDS[rest[HEADER.length]!], rest.readUInt32LE(HEADER.length + 1)];
    if (!kind || length < HEADER_BYTES || length > rest.length || layers.length === MOST_LAYERS) return [];
    if (kind === 'dependencies' && layers.at(-1)?.kind === 'rest') return [];
    const bytes = rest.subarray(0, length);
    layers.push({ digest: `sha256:${hash('sha256', bytes)}`, kind, bytes });
    rest = rest.subarray(length);
  }
  return layers;
}

/** An archive in pieces that recur from one version to the next: its layers, or else itself. */
export function piecesOf(archive: Buffer): Buffer[] {
  const layers = layersOf(archive);
  return layers.length > 0 ? layers.map(({ bytes }) => bytes) : [archive];
}
