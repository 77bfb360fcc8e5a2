import type { Catalog } from '../inputs/catalog.ts';
import { isConnected, isServing, type Member } from './fleet.ts';

/**
 * Whether a new engine knows too little to touch the pods. They may run a change that the last one did not get to
 * store, and taking that away only to bring it back would fail requests.
 */
export function isTooEarly(members: Member[], catalog: Catalog): boolean {
  const serving = members.filter(isServing);
  if (!serving.every(isConnected)) return true;
  return !serving.every(runsNothing) && (catalog.pending.size > 0 || catalog.settling().size > 0);
}

export function runsNothing({ report }: Member): boolean {
  return report?.running === 'nothing';
}
