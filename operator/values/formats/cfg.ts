import dotProperties from 'dot-properties';
import type { Json, JsonObject } from '../../../runtime/protocol/index.ts';
import { VALUE_LIMITS } from '../limits.ts';
import { listProperties, type Property } from './properties.ts';
import { isExact, SyntaxProblem } from './syntax.ts';

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const ITEMS = String.raw`\s*(?:${QUOTED}\s*(?:,\s*)?)*`;
const TYPED = new RegExp(String.raw`^([TILFDXSCB]?)(?:${QUOTED}|(\[${ITEMS}\]|\(${ITEMS}\)))\s*$`, 'is');
const PLACEHOLDER = /\$\{([^${}]*)\}/g;

/** As Karaf reads it: properties, which may name each other, and have types if every value is written with one. */
export function parseCfg(text: string): JsonObject {
  const properties = listProperties(text);
  const typed = properties.every((property) => TYPED.test(unfolded(property)));
  const valueOf = typed ? (property: Property): Json => typedValue(property, text) : expander(properties, text);
  return Object.fromEntries(properties.map((property) => [property.key, valueOf(property)]));
}

function unfolded({ source }: Property): string {
  return source.replaceAll(/\\\n[ \t]*/g, '');
}

/** Without the spaces at the end of its line, unless they are escaped. */
function trimmed({ source, value }: Property): string {
  const written = source.trimEnd();
  return written.endsWith('\\') ? value : value.slice(0, value.length - (source.length - written.length));
}

function typedValue(property: Property, text: string): Json {
  const source = unfolded(property);
  const [, code, list] = TYPED.exec(source)!;
  const items = [...source.matchAll(new RegExp(QUOTED, 'gs'))].map(([quoted]): Json => {
    const item = dotProperties.parse(`item=${quoted}`).item!.toString().slice(1, -1);
    if (/^[TC]?$/i.test(code!)) return item;
    if (/^B$/i.test(code!)) return item.toLowerCase() === 'true';
    if (item.trim() !== '' && isExact(Number(item), item)) return Number(item);
    throw new SyntaxProblem('a value that is marked as a number is not one, or is too large', text, property.offset);
  });
  return list ? items : items[0]!;
}

/** Replaces `${key}` and `${key:-default}`. What the file does not define, such as `${karaf.home}`, stays as it is. */
function expander(properties: Property[], text: string): (property: Property) => string {
  const byKey = new Map(properties.map((property) => [property.key, property]));
  const expanded = new Map<Property, string>();
  let growth = 0;

  function expand(property: Property, depth = 0): string {
    const fail = (message: string): never => {
      throw new SyntaxProblem(message, text, property.offset);
    };
    if (depth > VALUE_LIMITS.depth) fail('a ${placeholder} leads back to itself, or through too many others');
    const value =
      expanded.get(property) ??
      trimmed(property).replaceAll(PLACEHOLDER, (placeholder, body: string) => {
        const [key, ...fallback] = body.split(':-');
        const target = byKey.get(key!);
        if (!target) return fallback.length > 0 ? fallback.join(':-') : placeholder;
        const replacement = expand(target, depth + 1);
        growth += replacement.length;
        return growth > VALUE_LIMITS.fileBytes
          ? fail('${placeholders} expand to more than a file may hold')
          : replacement;
      });
    expanded.set(property, value);
    return value;
  }
  return expand;
}
