import dotProperties from 'dot-properties';
import type { Json, JsonObject } from '../../../runtime/protocol/index.ts';
import { VALUE_LIMITS } from '../base/limits.ts';
import { substitute } from './placeholders.ts';
import { listProperties, type Property } from './properties.ts';
import { isExact, SyntaxProblem } from './syntax.ts';

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const ITEMS = String.raw`\s*(?:${QUOTED}\s*(?:,\s*)?)*`;
const TYPED = new RegExp(String.raw`^([TILFDXSCB]?)(?:${QUOTED}|(\[${ITEMS}\]|\(${ITEMS}\)))\s*$`, 'is');

/** As Karaf reads it: properties, which may name each other, and have types if every value is written with one. */
export function parseCfg(written: string): JsonObject {
  const text = withoutInnerComments(written);
  const properties = listProperties(text);
  const typed = properties.every((property) => TYPED.test(unfolded(property)));
  const byKey = new Map(properties.map((property) => [property.key, property]));
  const values = new Map<Property, Json>();
  let growth = 0;

  function valueOf(property: Property, depth: number): Json {
    const fail = (message: string): never => {
      throw new SyntaxProblem(message, text, property.offset);
    };
    const lookUp = (key: string): string | undefined => {
      const target = byKey.get(key);
      const found = target && String(valueOf(target, depth + 1));
      growth += found?.length ?? 0;
      return growth > VALUE_LIMITS.fileBytes ? fail('${placeholders} expand to more than a file may hold') : found;
    };
    const expand = (value: string): string => substitute(value, lookUp, fail);
    if (depth > VALUE_LIMITS.depth) fail('a ${placeholder} leads back to itself, or through too many others');
    if (!values.has(property))
      values.set(property, typed ? typedValue(property, expand, fail) : expand(trimmed(property)));
    return values.get(property)!;
  }
  return Object.fromEntries(properties.map((property) => [property.key, valueOf(property, 0)]));
}

/** Unlike Java, Karaf skips a comment between the lines of one value. It becomes an empty line that continues. */
function withoutInnerComments(text: string): string {
  let continues = false;
  const lines = text.split('\n').map((line) => {
    if (/^\s*[#!]/.test(line)) return continues ? '\\' : line;
    continues = (/(?<!\\)\\+$/.exec(line)?.[0].length ?? 0) % 2 === 1;
    return line;
  });
  return lines.join('\n');
}

function unfolded({ source }: Property): string {
  return source.replaceAll(/\\\n[ \t]*/g, '');
}

/** Without the spaces at the end of its line, unless they are escaped. */
function trimmed({ source, value }: Property): string {
  const written = source.trimEnd();
  return written.endsWith('\\') ? value : value.slice(0, value.length - (source.length - written.length));
}

function typedValue(property: Property, expand: (text: string) => string, fail: (message: string) => never): Json {
  const source = unfolded(property);
  const [, letter = '', list] = TYPED.exec(source)!;
  const code = letter.toUpperCase();
  const items = [...source.matchAll(new RegExp(QUOTED, 'gs'))].map(([quoted]): Json => {
    const item = expand(unquote(quoted));
    if (/^[TC]?$/.test(code)) return item;
    if (code === 'B') return item.toLowerCase() === 'true';
    return toNumber(item.trim(), code) ?? fail('a value that is marked as a number is not one, or is too large');
  });
  return list ? items : items[0]!;
}

/** The escapes that `substitute` reads are doubled, so that they are read once. */
function unquote(quoted: string): string {
  const kept = quoted.replaceAll(/\\\\?[{}]|\\./gs, (escape) => {
    if (/[{}]$/.test(escape)) return `\\\\${escape.at(-1)}`;
    return escape === '\\\\' ? escape + escape : escape;
  });
  return dotProperties.parse(`item=${kept}`).item!.toString().slice(1, -1);
}

function toNumber(text: string, code: string): number | undefined {
  if (/^[FD]$/.test(code) && /^-?\d+$/.test(text)) return fromBits(BigInt(text), code === 'F' ? 32 : 64);
  return text !== '' && isExact(Number(text), text) ? Number(text) : undefined;
}

/** Karaf saves a float or a double as the whole number that has the same bits. */
function fromBits(bits: bigint, width: 32 | 64): number | undefined {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt.asIntN(width, bits));
  const value = width === 32 ? bytes.readFloatLE() : bytes.readDoubleLE();
  if (BigInt.asIntN(width, bits) !== bits || !Number.isFinite(value)) return undefined;
  if (width === 64) return value;
  // The shortest decimal that is this float, so that 0.1 does not become 0.10000000149011612.
  const decimals = Array.from({ length: 9 }, (_, index) => Number(value.toPrecision(index + 1)));
  return decimals.find((decimal) => Math.fround(decimal) === value);
}
