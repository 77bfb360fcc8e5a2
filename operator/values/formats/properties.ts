import dotProperties, { type Pair } from 'dot-properties';
import type { JsonObject } from '../../../runtime/protocol/index.ts';
import { SyntaxProblem } from './syntax.ts';

export interface Property {
  key: string;
  value: string;
  /** The value as written, with its escapes. */
  source: string;
  offset: number;
}

export function listProperties(text: string): Property[] {
  const pairs = dotProperties.parseLines(text, true).filter(({ type }) => type === 'PAIR') as Required<Pair>[];
  return pairs.map(({ key, value, range: [offset, , start, end] }) => {
    const line = text.slice(offset, end);
    // Java would read a section header as a key, and let the keys of one section overwrite those of another.
    if (/^\[[^\]=]*\]\s*$/.test(line)) throw new SyntaxProblem('this format has no [sections]', text, offset);
    if (/\\u(?![0-9a-fA-F]{4})/.test(line.replaceAll('\\\\', ''))) {
      throw new SyntaxProblem('\\u must be followed by four hex digits; write a backslash as \\\\', text, offset);
    }
    return { key, value, source: text.slice(start, end), offset };
  });
}

/** As `java.util.Properties` reads it. */
export function parseProperties(text: string): JsonObject {
  return Object.fromEntries(listProperties(text).map(({ key, value }) => [key, value]));
}
