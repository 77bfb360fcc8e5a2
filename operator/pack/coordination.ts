import { isOwn } from '../../runtime/protocol/packaging/modules.ts';
import type { Files } from './package/types.ts';

/** A file uses the API if it matches all the patterns of one row. */
const USES = [
  [/\bcomponent\s*[(<]/, /\bsingleton["']?\s*:\s*(true|!0)\b/],
  [/\bpublish\s*\(/, /\bscope["']?\s*:\s*["'`]runtime["'`]/],
  [/\b(context|ctx)\.(schedule|migrate|command)\s*\(\s*["'`]/],
  [/\b(context|ctx)\.pod\.(name|runtime|namespace)\b/],
  // This one has nothing to do with other pods, but the same pods lack it.
  [/\bhttp\.fetch\s*\(\s*["'`]\//],
  [/\b(context|ctx)\.http\.fetch\s*\(/],
];

/**
 * Whether a bundle's own code looks as if it works across pods. An older pod would ignore `singleton` and `scope`
 * without a word, and it can be told nothing but the plan, so this has to be known before the code runs.
 */
export function coordinates(files: Files): boolean {
  return [...files].some(([path, content]) => {
    if (!isOwn(path) || !/(?<!\.d)\.[cm]?[jt]sx?$/.test(path)) return false;
    const source = content.toString();
    return USES.some((patterns) => patterns.every((pattern) => pattern.test(source)));
  });
}
