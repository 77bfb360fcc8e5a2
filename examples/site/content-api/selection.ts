import { isBelow, parentOf } from './paths.ts';
import type { ContentNode, Query } from './types.ts';

function mentions({ properties }: ContentNode, text: string): boolean {
  const wanted = text.toLowerCase();
  return Object.values(properties).some((value) => typeof value === 'string' && value.toLowerCase().includes(wanted));
}

/** Answers a query from nodes in memory. */
export function select(nodes: Iterable<ContentNode>, query: Query): ContentNode[] {
  const { under, childrenOnly, type, text, after = '', limit } = query;
  return [...nodes]
    .filter(({ path }) => path > after && (childrenOnly ? parentOf(path) === under : isBelow(path, under)))
    .filter((node) => (!type || node.type === type) && (!text || mentions(node, text)))
    .sort((a, b) => (a.path < b.path ? -1 : 1))
    .slice(0, limit);
}
