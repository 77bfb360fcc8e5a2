import { isUtf8 } from 'node:buffer';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

export interface DecodeOptions {
  /** What an error calls the file. */
  name?: string;
  /** For a format that defines Latin-1 as the meaning of bytes that are not UTF-8, if they look like it. */
  latin1?: boolean;
}

interface WideEncoding {
  width: 2 | 4;
  littleEndian: boolean;
}

/** UTF-32 comes first, since its little-endian mark and its zero bytes also fit UTF-16. */
const WIDE_ENCODINGS: WideEncoding[] = [
  { width: 4, littleEndian: true },
  { width: 4, littleEndian: false },
  { width: 2, littleEndian: true },
  { width: 2, littleEndian: false },
];

const BYTE_ORDER_MARK = 0xfeff;
const SAMPLED_UNITS = 512;

/**
 * The text of a user's file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Line ends stay as they are.
 * An error gives the line and never the content, which may be a Secret's.
 */
export function decodeText(bytes: Uint8Array, { name = 'The file', latin1 = false }: DecodeOptions = {}): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const wide = detectWide(buffer);
  if (wide) return withoutMark(decodeWide(buffer, wide, name));
  if (isUtf8(buffer)) return withoutMark(buffer.toString('utf8'));
  if (latin1 && isLatin1(buffer)) return buffer.toString('latin1');
  const lines = splitLines(buffer.toString('latin1'));
  throw undecodable(name, 'UTF-8', lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1);
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

/** Control codes and long runs of high bytes belong to other code pages, and a UTF-8 sequence to damaged UTF-8. */
function isLatin1(buffer: Buffer): boolean {
  return !/[\x80-\x9f]|[\xa0-\xff]{4}|[\xc2-\xdf][\xa0-\xbf]|[\xe0-\xef][\xa0-\xbf]{2}/.test(buffer.toString('latin1'));
}

function withoutMark(text: string): string {
  return text.replace(/^\uFEFF+/, '');
}

function undecodable(name: string, encoding: string, line: number): GraftError {
  return new GraftError(FAULTS.UnknownEncoding, `${name} is not valid ${encoding} at line ${line}. Save it as UTF-8.`);
}

function units(buffer: Buffer, { width, littleEndian }: WideEncoding, most: number): number[] {
  return Array.from({ length: Math.min(most, Math.floor(buffer.length / width)) }, (_, index) =>
    littleEndian ? buffer.readUIntLE(index * width, width) : buffer.readUIntBE(index * width, width),
  );
}

/** Without a mark, a wide encoding shows in its ASCII characters, whose padding of zero bytes UTF-8 text lacks. */
function detectWide(buffer: Buffer): WideEncoding | undefined {
  const marked = WIDE_ENCODINGS.find((encoding) => units(buffer, encoding, 1)[0] === BYTE_ORDER_MARK);
  if (marked || !buffer.subarray(0, SAMPLED_UNITS).includes(0)) return marked;
  const candidates = WIDE_ENCODINGS.filter(({ width }) => buffer.length % width === 0).map((encoding) => {
    const sample = units(buffer, encoding, SAMPLED_UNITS);
    const ascii = sample.filter((unit) => unit < 0x80).length;
    return { encoding, share: sample.includes(0) ? 0 : ascii / sample.length };
  });
  return candidates.filter(({ share }) => share >= 0.25).sort((a, b) => b.share - a.share)[0]?.encoding;
}

function decodeWide(buffer: Buffer, encoding: WideEncoding, name: string): string {
  const { text, valid } = (encoding.width === 2 ? decodeUtf16 : decodeUtf32)(buffer, encoding);
  if (valid && buffer.length % encoding.width === 0) return text;
  throw undecodable(name, `UTF-${encoding.width * 8}`, splitLines(text).length);
}

/** The text up to the first unit that is not valid. */
interface Decoded {
  text: string;
  valid: boolean;
}

function decodeUtf16(buffer: Buffer, { littleEndian }: WideEncoding): Decoded {
  const whole = buffer.subarray(0, buffer.length - (buffer.length % 2));
  const text = (littleEndian ? whole : Buffer.from(whole).swap16()).toString('utf16le');
  const loneSurrogate = text.search(/\p{Surrogate}/u);
  return loneSurrogate < 0 ? { text, valid: true } : { text: text.slice(0, loneSurrogate), valid: false };
}

function decodeUtf32(buffer: Buffer, encoding: WideEncoding): Decoded {
  let text = '';
  for (const point of units(buffer, encoding, Infinity)) {
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return { text, valid: false };
    text += String.fromCodePoint(point);
  }
  return { text, valid: true };
}
