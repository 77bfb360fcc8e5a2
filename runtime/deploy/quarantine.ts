import {
  type BundleId,
  type Plan,
  type PlannedBundle,
  type PlannedProcess,
  type Quarantine,
  withDelta,
} from '../protocol/index.ts';

const OWN_PROCESS: PlannedProcess = { instances: 1, moved: true };

/** The versions that may not run in this process. */
export class QuarantinedVersions {
  list: readonly Quarantine[] = [];
  /** The committed plan, as it was asked for. */
  requested: Plan | undefined;

  /** Why the version of a bundle that a plan asks for is kept out, if it is. */
  of(id: BundleId, plan = this.requested): Quarantine | undefined {
    const planned = plan?.bundles.get(id);
    if (planned?.state !== 'Active' || planned.process) return undefined;
    return this.list.find(({ bundle, digest }) => bundle === id && digest === planned.digest);
  }

  /**
   * The plan to run in place of `plan`. This alone decides where a quarantined version goes: to a process of its own, or
   * nowhere. One that still runs here is stopped first, so that it does not stay when the move fails.
   */
  place(plan: Plan, serving: ReadonlyMap<BundleId, { planned: PlannedBundle }>): Plan {
    const quarantines = this.list.flatMap(({ bundle }) => this.of(bundle, plan) ?? []);
    if (quarantines.length === 0) return plan;
    const wiredTo = new Set([...plan.bundles.values()].flatMap(({ wires }) => Object.values(wires)));
    const placed = quarantines.map(({ bundle, digest, movable }): [BundleId, PlannedBundle] => {
      const now = serving.get(bundle)?.planned;
      const runsHere = now?.digest === digest && now.state === 'Active' && !now.process;
      const moves = movable && !runsHere && !wiredTo.has(bundle);
      return [bundle, { ...plan.bundles.get(bundle)!, ...(moves ? { process: OWN_PROCESS } : { state: 'Stopped' }) }];
    });
    return { ...plan, bundles: withDelta(plan.bundles, placed) };
  }
}
