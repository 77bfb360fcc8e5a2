import { unescape } from 'node:querystring';

/** From this length on, a value is found wherever it stands. */
const ANYWHERE = 8;
/** From this length on, a value is found as a whole word. A shorter one is found when it stands alone or in quotes. */
export const AS_WORD = 4;
/** From this length on, one line of a value is found by itself. */
const AS_LINE = 16;
/** `util.inspect` shows this much of a string. */
const INSPECTED = 10_000;
/** How many encodings may lie on top of one another, as for JSON in a URL in an inspected object in a log line. */
const MOST_ENCODINGS = 4;

/** A stretch of a text, without its end. */
export type Span = [start: number, end: number];

export interface Secrets {
  long: string[];
  short: RegExp | undefined;
}

interface Encoding {
  escapes: RegExp;
  decode(escape: string): string;
}

const CONTROLS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

const ENCODINGS: Encoding[] = [
  {
    // JSON and `util.inspect`, which also breaks a long string after each newline and joins the pieces with a plus.
    escapes: /\\(?:n['"`] \+\n *['"`]|u[\dA-Fa-f]{4}|x[\dA-Fa-f]{2}|[bfnrt\\/'"`])/g,
    decode(escape) {
      const kind = escape[1]!;
      return 'ux'.includes(kind) ? String.fromCharCode(parseInt(escape.slice(2), 16)) : (CONTROLS[kind] ?? kind);
    },
  },
  // One character of a URL.
  { escapes: /%[0-7][\da-f]|%[c-f][\da-f](?:%[89ab][\da-f]){1,3}/gi, decode: (escape) => unescape(escape) },
];

export function compileSecrets(values: string[]): Secrets {
  // A form writes a space as a plus.
  const forms = [...new Set(values.flatMap(parts).flatMap((part) => [part, part.replaceAll(' ', '+')]))];
  const short = forms.filter((form) => form.length < ANYWHERE).sort((a, b) => b.length - a.length);
  return {
    long: forms.filter((form) => form.length >= ANYWHERE),
    short: short.length > 0 ? new RegExp(short.map(shortPattern).join('|'), 'gu') : undefined,
  };
}

/** Where `text` holds a secret. It decodes the text, since encoders differ in which characters they escape. */
export function findSecrets(text: string, secrets: Secrets, depth = MOST_ENCODINGS): Span[] {
  const long = secrets.long.flatMap((form) => occurrences(text, form));
  const short = secrets.short ? [...text.matchAll(secrets.short)].map(spanOf) : [];
  const encoded = (depth > 0 ? ENCODINGS : []).flatMap((encoding) => {
    const decoded = text.replace(encoding.escapes, encoding.decode);
    const found = decoded === text ? [] : findSecrets(decoded, secrets, depth - 1);
    if (found.length === 0) return [];
    const offsets = offsetsBeforeDecoding(text, encoding);
    return found.map(([start, end]): Span => [offsets[start]!, offsets[end]!]);
  });
  return [...long, ...short, ...encoded];
}

export function occurrences(text: string, part: string): Span[] {
  const spans: Span[] = [];
  for (let at = part ? text.indexOf(part) : -1; at >= 0; at = text.indexOf(part, at + part.length)) {
    spans.push([at, at + part.length]);
  }
  return spans;
}

export function spanOf(match: RegExpExecArray): Span {
  return [match.index, match.index + match[0].length];
}

/** For each offset in the decoded text, its end included, the offset in `text`. */
function offsetsBeforeDecoding(text: string, { escapes, decode }: Encoding): number[] {
  const offsets: number[] = [];
  let at = 0;
  for (const match of text.matchAll(escapes)) {
    while (at < match.index) offsets.push(at++);
    for (let left = decode(match[0]).length; left > 0; left--) offsets.push(at);
    at += match[0].length;
  }
  while (at <= text.length) offsets.push(at++);
  return offsets;
}

/** A value, and what is often shown of it alone: `console.log` indents or cuts it, and drivers take a URL apart. */
function parts(value: string): string[] {
  const lines = value.split('\n').map((line) => line.trim());
  const password = URL.parse(value)?.password ?? '';
  const pieces = [...lines.filter((line) => line.length >= AS_LINE), password, unescape(password)];
  return [value, value.trim(), value.slice(0, INSPECTED), ...pieces.filter((piece) => piece.length >= ANYWHERE)];
}

function shortPattern(form: string): string {
  const literal = form.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
  return form.length >= AS_WORD
    ? `(?<![\\p{L}\\p{N}])${literal}(?![\\p{L}\\p{N}])`
    : `^${literal}$|(?<=["'\`])${literal}(?=["'\`])`;
}
