import type { AnyNode } from 'acorn';
import { parseSource, walk } from './tree.ts';

export type Replacement = [node: AnyNode, text: string];

/** Replaces nodes of compiled code that do not overlap. Lines keep their numbers, so the source map still holds. */
export function editCode(code: string, replacementsFor: (nodes: AnyNode[]) => Replacement[]): string {
  const nodes: AnyNode[] = [];
  try {
    walk(parseSource(code, undefined).program, undefined, (node) => void nodes.push(node));
  } catch (error) {
    // The analysis that follows reports it, with its place.
    if (error instanceof SyntaxError) return code;
    throw error;
  }
  let [edited, position] = ['', 0];
  for (const [{ start, end }, text] of replacementsFor(nodes).sort(([a], [b]) => a.start - b.start)) {
    edited += code.slice(position, start) + text + code.slice(start, end).replace(/[^\n]/g, '');
    position = end;
  }
  return edited + code.slice(position);
}
