import { posix } from 'node:path';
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

/**
 * The path as the most lenient handler would read it. Filters match this too, so that no other spelling of a path
 * gets past one that guards it.
 */
export function lenientPath(path: string): string {
  const lower = path.toLowerCase();
  return /\/[/.]|[%\\#;]/.test(lower) ? posix.normalize(lower.replace(/#.*/s, '').replace(/%2f|[\\;]/g, '/')) : lower;
}

export function isUnder(path: string, prefix: string): boolean {
  if (prefix === '/') return true;
  return path.startsWith(prefix) && (path.length === prefix.length || path.charCodeAt(prefix.length) === SLASH);
}

/** What follows a prefix in a URL. It counts segments, since the URL may spell the prefix with escapes. */
export function belowPrefix(prefix: string): (url: string) => string {
  const segments = new RegExp(`^(?:/[^/?]*){${prefix === '/' ? 0 : prefix.split('/').length - 1}}/?`);
  return (url) => url.replace(segments, '/');
}
