import type { ContentNode } from './nodes.ts';
import { isBelow, parentOf } from './paths.ts';
import type { StoreQuery } from './providers.ts';

export const byPath = (a: ContentNode, b: ContentNode): number => (a.path < b.path ? -1 : 1);

/** Answers a query from nodes in memory. */
export function select(nodes: Iterable<ContentNode>, query: StoreQuery): ContentNode[] {
  const { under, childrenOnly, type, after = '', limit } = query;
  return [...nodes]
    .filter(({ path }) => path > after && (childrenOnly ? parentOf(path) === under : isBelow(path, under)))
    .filter((node) => !type || node.type === type || node.mixins?.includes(type))
    .sort(byPath)
    .slice(0, limit);
}
