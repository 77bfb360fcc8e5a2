import type { Route } from './entry.ts';
import { isAmbiguous, isUnder, mayBeUnder } from './paths.ts';
import type { Closure } from './types.ts';

/** `route` is the one that would get the request otherwise. Another bundle's longer prefix stays open. */
export function isClosed(closures: readonly Closure[], path: string, route: Route | undefined): boolean {
  const lower = path.toLowerCase();
  const guards = isAmbiguous(lower) ? mayBeUnder : isUnder;
  const owned = (prefix: string): boolean => isUnder(path, prefix) && prefix.length > (route?.prefix.length ?? 0);
  return closures.some(({ bundle, routes, filters, applies }) => {
    if (!applies()) return false;
    if (route?.group.owner.id === bundle) return true;
    return routes.some(owned) || filters.some((prefix) => guards(lower, prefix.toLowerCase()));
  });
}
