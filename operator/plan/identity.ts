import { type BundleId, type PlannedBundle, SYSTEM } from '../../runtime/protocol/index.ts';
import { type Candidate, listersOf, sameOwner } from './candidates.ts';
import { compareText, groupBy } from './collections.ts';
import type { Owner, Resolution } from './types.ts';

type Claim = (candidate: Candidate, old: PlannedBundle, owners: Owner[]) => boolean;

const major = (version: string): string | undefined => version.split('.')[0];

/** What makes a candidate the successor of a planned bundle of its name, strongest first. */
const CLAIMS: Claim[] = [
  (candidate, old) => candidate.digest === old.digest,
  (candidate, _, owners) => listersOf(candidate).some((owner) => owners.some((other) => sameOwner(owner, other))),
  (candidate, old) => major(candidate.version) === major(old.version),
  () => true,
];

/** The ids that candidates take over from the previous plan. */
export function inheritIds(candidates: Candidate[], previous: Resolution): Map<Candidate, BundleId> {
  const ids = new Map<Candidate, BundleId>();
  const byName = groupBy(candidates, ({ name }) => name);
  let unclaimed = [...previous.plan.bundles].sort(([a], [b]) => compareText(a, b));
  for (const claims of CLAIMS) {
    unclaimed = unclaimed.filter(([id, old]) => {
      const owners = previous.owners.get(id) ?? [];
      const heir = byName.get(old.name)?.find((candidate) => !ids.has(candidate) && claims(candidate, old, owners));
      if (heir) ids.set(heir, id);
      return !heir;
    });
  }
  return ids;
}

/** A new bundle's id is its package name, or for a copy beside another, `NAME#2` and so on. */
export function assignIds(installed: Candidate[], previous: Resolution): Map<Candidate, BundleId> {
  const ids = inheritIds(installed, previous);
  const taken = new Set([SYSTEM, ...ids.values()]);
  for (const candidate of installed) {
    if (ids.has(candidate)) continue;
    // Escaping keeps the ids of different names apart, whatever a manifest calls itself.
    const name = candidate.name.replaceAll('#', '##');
    let id = name;
    for (let copy = 2; taken.has(id); copy++) id = `${name}#${copy}`;
    taken.add(id);
    ids.set(candidate, id);
  }
  return ids;
}
