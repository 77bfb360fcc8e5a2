import type { JsonObject } from '../../../runtime/protocol/index.ts';
import { SyntaxProblem } from './syntax.ts';

const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([^\s=#'"]+)[^\S\n]*=/y;
const QUOTED = /[^\S\n]*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|`([^`]*)`)/sy;
const BARE = /(?![^\S\n]*["'`])[^\n]*/y;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/**
 * Not read with `dotenv`, which skips a line that it cannot read and cuts a bare value at any `#`: either would hand a
 * bundle a wrong password without a word.
 */
export function parseEnv(text: string): JsonObject {
  const entries: [string, string][] = [];
  let offset = 0;

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match) offset = pattern.lastIndex;
    return match;
  }

  function takeValue(): string {
    const bare = take(BARE);
    if (bare) return bare[0].split(/\s#/)[0]!.trim();
    const quoted = take(QUOTED);
    if (!quoted) throw new SyntaxProblem('a quote is not closed', text, offset);
    if (!take(BLANK_OR_COMMENT)) throw new SyntaxProblem('text follows a closing quote', text, offset);
    const [, double, single, backtick] = quoted;
    return double?.replaceAll(/\\([nrt"\\$])/g, (_, code: string) => ESCAPES[code] ?? code) ?? single ?? backtick!;
  }

  while (offset < text.length) {
    if (take(BLANK_OR_COMMENT)) continue;
    const name = take(NAME);
    if (!name) throw new SyntaxProblem('expected NAME=value', text, offset);
    entries.push([name[1]!, takeValue()]);
  }
  return Object.fromEntries(entries);
}
