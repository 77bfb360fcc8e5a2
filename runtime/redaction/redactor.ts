import type { Fault } from '../protocol/index.ts';
import { AS_WORD, compileSecrets, findSecrets, occurrences, type Secrets, type Span, spanOf } from './secret-search.ts';

export const MASK = '***';
/** How much is remembered of the values that are no longer in use. */
const RETIRED_LIMITS = { values: 1000, characters: 2 ** 20 };

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
/** The labels with which the logger begins a line, in its order. A field that a bundle logs comes after them. */
const LABELS = ['level', 'time', 'bundle', 'version'].map((key) => String.raw`(?:"${key}":(?:${STRING}|\d+),)?`);
/** What else of a log line is Graft's own: a digest, and the fixed parts of a fault. */
const FIXED = String.raw`"digest":"sha256:\w{64}"|"fault":\{"code":"\w+"|"(?:location|transient)":`;
/** Something to leave as it is; or a string, with its colon if it is a key; or a number. */
const JSON_TOKEN = new RegExp(String.raw`(^\{${LABELS.join('')}|${FIXED})|(${STRING})(\s*:)?|-?\d[\d.eE+-]*`, 'g');
const STACK_FRAME = /^ {4,}at .*:\d+:\d+\)?$/gm;

/**
 * Hides secret values in text that leaves the process. A Secret often holds a common word such as `postgres`, so
 * callers pass the `names` that a text is about, and those stay as they are.
 */
export class Redactor {
  readonly #inUse = new Set<string>();
  readonly #lasting = new Set<string>();
  /** Oldest first. A draining revision, or a pool that it opened, may still say one of these. */
  readonly #retired = new Set<string>();
  #secrets: Secrets | undefined;
  /** The names in the line that is being logged. */
  #names: readonly string[] = [];

  learn(values: Iterable<string>): void {
    for (const value of values) {
      if (value.trim() === '' || this.#inUse.has(value)) continue;
      this.#inUse.add(value);
      if (!this.#retired.delete(value)) this.#secrets = undefined;
    }
  }

  /** For the process's own secrets, which no plan names. */
  learnForGood(values: readonly string[]): void {
    for (const value of values) this.#lasting.add(value);
    this.learn(values);
  }

  /** Says which values are still in use. The most recent of the others stay masked. */
  retain(values: ReadonlySet<string>): void {
    for (const value of this.#inUse) {
      if (values.has(value) || this.#lasting.has(value)) continue;
      this.#inUse.delete(value);
      this.#retired.add(value);
    }
    let characters = [...this.#retired].reduce((sum, value) => sum + value.length, 0);
    for (const value of this.#retired) {
      if (this.#retired.size <= RETIRED_LIMITS.values && characters <= RETIRED_LIMITS.characters) break;
      this.#retired.delete(value);
      characters -= value.length;
      this.#secrets = undefined;
    }
  }

  /** Masks plain text, or a JSON object such as a log line, which stays valid JSON. */
  mask(text: string, names = this.#names): string {
    const secrets = this.#compiled();
    if (!secrets || findSecrets(text, secrets).length === 0) return text;
    return isJsonObject(text) ? maskJson(text, secrets, names) : maskPlain(text, secrets, names);
  }

  /** Masks a key or a route. A value that is too short to be a token is taken for a coincidence. */
  maskKey(text: string, names: readonly string[]): string {
    const secrets = this.#compiled();
    return secrets ? maskKey(text, secrets, names) : text;
  }

  maskFault<Described extends Pick<Fault, 'message' | 'stack'>>(fault: Described, names: readonly string[]): Described {
    const masked = { ...fault, message: this.mask(fault.message, names) };
    if (fault.stack !== undefined) masked.stack = this.mask(fault.stack, names);
    return masked;
  }

  /** Keeps `names` in the lines that `log` writes, which it must do synchronously. */
  keeping(names: readonly string[], log: () => void): void {
    this.#names = names;
    try {
      log();
    } finally {
      this.#names = [];
    }
  }

  #compiled(): Secrets | undefined {
    if (this.#inUse.size + this.#retired.size === 0) return undefined;
    return (this.#secrets ??= compileSecrets([...this.#inUse, ...this.#retired]));
  }
}

function maskPlain(text: string, secrets: Secrets, names: readonly string[]): string {
  const found = findSecrets(text, secrets);
  if (found.length === 0) return text;
  const kept = [...names.flatMap((name) => occurrences(text, name)), ...[...text.matchAll(STACK_FRAME)].map(spanOf)];
  const hidden = ([start, end]: Span): boolean => !kept.some(([from, to]) => from <= start && end <= to);
  let [masked, at] = ['', 0];
  for (const [start, end] of found.filter(hidden).sort(([a], [b]) => a - b)) {
    if (start >= at) masked += text.slice(at, start) + MASK;
    at = Math.max(at, end);
  }
  return masked + text.slice(at);
}

function maskKey(text: string, { long }: Secrets, names: readonly string[]): string {
  return maskPlain(text, { long, short: undefined }, names);
}

function maskJson(text: string, secrets: Secrets, names: readonly string[]): string {
  return text.replace(JSON_TOKEN, (token, own?: string, literal?: string, colon = '') => {
    if (own !== undefined) return token;
    if (literal !== undefined) {
      return JSON.stringify((colon ? maskKey : maskPlain)(JSON.parse(literal), secrets, names)) + colon;
    }
    return token.length >= AS_WORD && maskPlain(token, secrets, names) === MASK ? `"${MASK}"` : token;
  });
}

function isJsonObject(text: string): boolean {
  if (!text.startsWith('{')) return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
