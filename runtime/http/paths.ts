import { unescape } from 'node:querystring';
import { inspect } from 'node:util';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

const SLASH = 47;

/** Checks a prefix, and drops its trailing slash. */
export function parsePrefix(prefix: unknown): string {
  if (prefix === '/') return prefix;
  if (typeof prefix === 'string' && /^(\/(?!\.\.?(\/|$))[^/\\?#*:%\s]+)+\/?$/.test(prefix)) {
    return prefix.replace(/\/$/, '');
  }
  throw new GraftError(FAULTS.InvalidPrefix, `${inspect(prefix)} is not a valid HTTP prefix.`);
}

/** Drops the scheme and host of a URL in the form that proxies send. */
export function originForm(url: string): string {
  if (url.charCodeAt(0) === SLASH) return url;
  return url.replace(/^[a-z][a-z\d+.-]*:\/\/[^/?]*\/?/i, '/');
}

/** The decoded path of a URL. An encoded slash stays encoded, since it does not divide segments. */
export function pathOf(url: string): string {
  const query = url.indexOf('?');
  const path = query < 0 ? url : url.slice(0, query);
  return path.includes('%') ? unescape(path.replace(/%2f/gi, '%252F')) : path;
}

/** Whether handlers may disagree on what the segments of a path are. */
export function isAmbiguous(path: string): boolean {
  return /\/[/.]|[%\\#;?]/.test(path);
}

function lenientSegments(path: string): string[] {
  return path.split(/%2f|[/\\#;?]/).filter((segment) => segment !== '' && segment !== '.');
}

/**
 * Whether any handler could take an ambiguous path to be under a prefix, both in lower case. Which segments a `..`
 * drops, or a leading `//` turns into a host, depends on the handler, so then any of them may be missing.
 */
export function mayBeUnder(path: string, prefix: string): boolean {
  const segments = lenientSegments(path);
  const wanted = lenientSegments(prefix);
  if (!segments.includes('..') && !/^[/\\]{2}/.test(path)) return wanted.every((one, index) => one === segments[index]);
  let next = 0;
  return wanted.every((one) => (next = segments.indexOf(one, next) + 1) > 0);
}

export function isUnder(path: string, prefix: string): boolean {
  if (prefix === '/') return true;
  return path.startsWith(prefix) && (path.length === prefix.length || path.charCodeAt(prefix.length) === SLASH);
}

/**
 * What follows a prefix in a URL. It counts segments, since the URL may spell the prefix with escapes. The rest begins
 * with one slash, since `new URL` would take what follows two for a host.
 */
export function belowPrefix(prefix: string): (url: string) => string {
  const segments = new RegExp(`^(?:/[^/?]*){${prefix === '/' ? 0 : prefix.split('/').length - 1}}[/\\\\]*`);
  return (url) => url.replace(segments, '/');
}
