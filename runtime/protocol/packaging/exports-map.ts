// The `exports` and `imports` fields of package.json, as Node reads them.

export type Mode = 'import' | 'require';

/** What the `exports` field gives for a subpath (`.` or `./x`), if anything. */
export function matchExports(exports: unknown, subpath: string, mode: Mode): string | undefined {
  const target = matchMap(exportsBySubpath(exports), subpath, mode);
  return target?.startsWith('./') && !target.split('/').includes('..') ? target : undefined;
}

export function exportsBySubpath(exports: unknown): Record<string, unknown> {
  const bySubpath = isObject(exports) && Object.keys(exports).some((key) => key.startsWith('.'));
  return bySubpath ? exports : { '.': exports };
}

/** The target of a key in a map whose keys may be patterns. */
export function matchMap(map: unknown, key: string, mode: Mode): string | undefined {
  if (!isObject(map)) return undefined;
  if (Object.hasOwn(map, key)) return choose(map[key], mode) ?? undefined;
  const [pattern] = Object.keys(map)
    .filter((candidate) => wildcardOf(candidate, key) !== undefined)
    .sort((a, b) => b.indexOf('*') - a.indexOf('*') || b.length - a.length);
  if (pattern === undefined) return undefined;
  return choose(map[pattern], mode)?.replaceAll('*', () => wildcardOf(pattern, key)!);
}

function wildcardOf(pattern: string, key: string): string | undefined {
  const [before = '', after] = pattern.split('*');
  if (after === undefined || key.length < pattern.length) return undefined;
  return key.startsWith(before) && key.endsWith(after)
    ? key.slice(before.length, key.length - after.length)
    : undefined;
}

/** `null` is a deliberate refusal, and ends the search; `undefined` lets it go on. */
function choose(target: unknown, mode: Mode): string | null | undefined {
  if (typeof target === 'string' || target === null) return target;
  if (Array.isArray(target)) return target.map((item) => choose(item, mode)).find((item) => typeof item === 'string');
  if (!isObject(target)) return undefined;
  for (const [condition, inner] of Object.entries(target)) {
    const chosen = [mode, 'node', 'module-sync', 'default'].includes(condition) ? choose(inner, mode) : undefined;
    if (chosen !== undefined) return chosen;
  }
  return undefined;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
