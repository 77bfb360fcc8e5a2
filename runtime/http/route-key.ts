// Tells which requests are alike: those with the same method, path and names of query parameters, whatever their ids.

const [SLASH, QUESTION, AMPERSAND, EQUALS, LETTER_V, ZERO, NINE] = Array.from('/?&=v09', (it) => it.charCodeAt(0));
/** A longer word is taken for a token. */
const LONGEST_NAME = 31;
/** What comes after this many characters makes no difference. */
const LONGEST_URL = 256;

/** Thirty bits, so that a key is a small integer and needs no memory of its own. */
function mix(hash: number, code: number): number {
  return Math.imul(hash ^ code, 0x01000193) & 0x3fffffff;
}

function isDigit(code: number): boolean {
  return code >= ZERO! && code <= NINE!;
}

/** Whether a part of a URL is an id: a long word, or one with a digit in it that is no version such as `v2`. */
function isId(url: string, start: number, end: number): boolean {
  if (end - start > LONGEST_NAME) return true;
  if (end - start === 2 && url.charCodeAt(start) === LETTER_V) return false;
  for (let at = start; at < end; at++) if (isDigit(url.charCodeAt(at))) return true;
  return false;
}

function mixWord(hash: number, url: string, start: number, end: number): number {
  if (isId(url, start, end)) return mix(hash, ZERO!);
  for (let at = start; at < end; at++) hash = mix(hash, url.charCodeAt(at));
  return hash;
}

/** The same in every pod. It runs for each request, and so allocates nothing. */
export function routeKey(method: string, url: string): number {
  const length = Math.min(url.length, LONGEST_URL);
  let hash = mixWord(1, method, 0, method.length);
  let separator = SLASH!;
  let start = 0;
  for (let at = 0; at <= length; at++) {
    const code = at < length ? url.charCodeAt(at) : separator;
    if (code !== separator && code !== QUESTION) continue;
    let end = start;
    if (separator === SLASH) end = at;
    else while (end < at && url.charCodeAt(end) !== EQUALS) end++;
    hash = mix(mixWord(hash, url, start, end), separator);
    if (code === QUESTION) separator = AMPERSAND!;
    start = at + 1;
  }
  return hash;
}

/** The key that a path shares with all that differ from it only in their last part. */
export function siblingsKey(method: string, url: string): number {
  const query = url.indexOf('?');
  const end = Math.min(url.lastIndexOf('/', query < 0 ? url.length : query), LONGEST_URL);
  let hash = mixWord(2, method, 0, method.length);
  for (let start = 0; start < end;) {
    const next = url.indexOf('/', start + 1);
    hash = mix(mixWord(hash, url, start + 1, next), SLASH!);
    start = next;
  }
  return hash;
}

/** For people, such as `GET /orders/*`. */
export function routeName(method: string, url: string, anyLastPart = false): string {
  const parts = url.slice(0, LONGEST_URL).split('?')[0]!.split('/');
  const isOpen = (part: string, index: number): boolean =>
    isId(part, 0, part.length) || (anyLastPart && index === parts.length - 1);
  return `${method} ${parts.map((part, index) => (isOpen(part, index) ? '*' : part)).join('/')}`;
}
