import { unescape } from 'node:querystring';
import type { Fault } from '../protocol/index.ts';

const MASK = '***';
/** From this length on, a value is masked wherever it stands. */
const ANYWHERE = 8;
/** From this length on, a value is masked as a whole word. A shorter one is masked when it stands alone or in quotes. */
const AS_WORD = 4;
/** From this length on, one line of a value is masked by itself. */
const AS_LINE = 16;
/** How much is remembered of the values that are no longer in use. */
const RETIRED_LIMITS = { values: 1000, characters: 2 ** 20 };

/** A string, with its colon if it is a key, or a number. */
const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?\d[\d.eE+-]*/g;

/** Hides secret values in text that leaves the process. */
export class Redactor {
  readonly #inUse = new Set<string>();
  /** Oldest first. A draining revision, or a pool that it opened, may still say one of these. */
  readonly #retired = new Set<string>();
  #matcher: Matcher | undefined;

  learn(values: Iterable<string>): void {
    for (const value of values) {
      if (value.trim() === '' || this.#inUse.has(value)) continue;
      this.#inUse.add(value);
      if (!this.#retired.delete(value)) this.#matcher = undefined;
    }
  }

  /** Says which values are still in use. The most recent of the others stay masked. */
  retain(values: ReadonlySet<string>): void {
    for (const value of this.#inUse) {
      if (values.has(value)) continue;
      this.#inUse.delete(value);
      this.#retired.add(value);
    }
    let characters = [...this.#retired].reduce((sum, value) => sum + value.length, 0);
    for (const value of this.#retired) {
      if (this.#retired.size <= RETIRED_LIMITS.values && characters <= RETIRED_LIMITS.characters) break;
      this.#retired.delete(value);
      characters -= value.length;
      this.#matcher = undefined;
    }
  }

  /** Masks plain text, or a JSON object such as a log line, which stays valid JSON. */
  mask(text: string): string {
    if (this.#inUse.size + this.#retired.size === 0) return text;
    const matcher = (this.#matcher ??= compile([...this.#inUse, ...this.#retired]));
    if (!matcher.forms.some((form) => text.includes(form))) return text;
    return isJsonObject(text) ? maskJson(text, matcher) : maskPlain(text, matcher);
  }

  maskFault(fault: Fault): Fault {
    const masked = { ...fault, message: this.mask(fault.message) };
    if (fault.location !== undefined) masked.location = this.mask(fault.location);
    if (fault.stack !== undefined) masked.stack = this.mask(fault.stack);
    return masked;
  }
}

interface Matcher {
  /** Every spelling of every value. Text that holds none needs no closer look. */
  forms: string[];
  /** Longest first, so that a value which holds another is masked whole. */
  long: string[];
  short: RegExp | undefined;
}

function compile(values: string[]): Matcher {
  const forms = [...new Set(values.flatMap(parts).flatMap(spellings))].sort((a, b) => b.length - a.length);
  const short = forms.filter((form) => form.length < ANYWHERE).map(shortPattern);
  return {
    forms,
    long: forms.filter((form) => form.length >= ANYWHERE),
    short: short.length > 0 ? new RegExp(short.join('|'), 'gu') : undefined,
  };
}

/** A value, and what is often shown of it alone: `console.log` breaks it into lines, and drivers take a URL apart. */
function parts(value: string): string[] {
  const lines = value.split('\n').map((line) => line.trim());
  const password = URL.parse(value)?.password ?? '';
  const pieces = [...lines.filter((line) => line.length >= AS_LINE), password, unescape(password)];
  return [value, value.trim(), ...pieces.filter((piece) => piece.length >= ANYWHERE)];
}

/** A text as it is, in the parts of a URL, and in JSON that may itself be inside JSON. */
function spellings(text: string): string[] {
  const escape = (plain: string): string => JSON.stringify(plain).slice(1, -1);
  const inUrls = [
    encodeURIComponent(Buffer.from(text).toString()),
    String(new URLSearchParams({ '': text })).slice(1),
    Object.assign(new URL('https://example.com'), { password: text }).password,
  ];
  return [text, ...inUrls, escape(text), escape(escape(text))];
}

function shortPattern(form: string): string {
  const literal = form.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
  return form.length >= AS_WORD
    ? `(?<![\\p{L}\\p{N}])${literal}(?![\\p{L}\\p{N}])`
    : `^${literal}$|(?<=["'\`])${literal}(?=["'\`])`;
}

function maskLong(text: string, { long }: Matcher): string {
  return long.reduce((rest, form) => rest.replaceAll(form, MASK), text);
}

function maskPlain(text: string, matcher: Matcher): string {
  const masked = maskLong(text, matcher);
  return matcher.short ? masked.replace(matcher.short, MASK) : masked;
}

function maskJson(text: string, matcher: Matcher): string {
  return text.replace(JSON_TOKEN, (token, literal: string | undefined, colon: string | undefined) => {
    if (literal === undefined) return token.length >= AS_WORD && matcher.forms.includes(token) ? `"${MASK}"` : token;
    const value = JSON.parse(literal) as string;
    return colon ? JSON.stringify(maskLong(value, matcher)) + colon : JSON.stringify(maskPlain(value, matcher));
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
