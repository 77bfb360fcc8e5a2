import type { Scope } from './scope.ts';

/** Counts the switches so far. Each begins an epoch, in which one set of scopes is live. */
export interface Epochs {
  current: number;
}

/** Those of `items` that `viewer` sees, in the same order, when it looks at the host as it was at `epoch`. */
export function visible<Item extends { scope: Scope }>(items: Item[], viewer: Scope, epoch: number): Item[] {
  const staged = viewer.owner.root.phase === 'staged';
  const current = ({ scope }: Item): boolean =>
    scope.phase === 'live'
      ? !(staged && scope.owner.root.replaced)
      : scope === viewer || (staged && scope.phase === 'staged');
  if (staged || (epoch === Infinity && viewer.retiredAt === Infinity)) return items.filter(current);

  const then = Math.min(epoch, viewer.retiredAt - 1);
  const contemporaries = items.filter(({ scope }) => scope === viewer || wasThere(scope, viewer, then));
  if (contemporaries.length === 0) return items.filter(current);
  // A later arrival counts too, once there is nothing left that it replaced.
  const represented = new Set(contemporaries.map(({ scope }) => scope.owner.id));
  const successor = ({ scope }: Item): boolean =>
    scope.phase === 'live' && !scope.overlapping && !represented.has(scope.owner.id);
  return contemporaries.length === items.length
    ? contemporaries
    : items.filter((item) => contemporaries.includes(item) || successor(item));
}

function wasThere(scope: Scope, viewer: Scope, epoch: number): boolean {
  if (scope.phase === 'closed' || scope.stoppedEarly) return false;
  // Discarded staging sees what was discarded with it.
  if (!viewer.owner.root.committed) return !scope.committed && scope.retiredAt === viewer.retiredAt;
  return scope.liveAt <= epoch && epoch < scope.retiredAt;
}
