import { type BundleId, type Plan, type Quarantine, withDelta } from '../protocol/index.ts';

/** The versions that may not run in this process. */
export class QuarantinedVersions {
  list: readonly Quarantine[] = [];
  /** The committed plan, as it was asked for. */
  requested: Plan | undefined;

  /** Why the version of a bundle that a plan asks for is kept out, if it is. */
  of(id: BundleId, plan = this.requested): Quarantine | undefined {
    const planned = plan?.bundles.get(id);
    if (planned?.state !== 'Active') return undefined;
    return this.list.find(({ bundle, digest }) => bundle === id && digest === planned.digest);
  }

  /** The plan to run in place of `plan`. This alone decides where a quarantined version goes: it is stopped. */
  place(plan: Plan): Plan {
    const ids = this.list.map(({ bundle }) => bundle).filter((id) => this.of(id, plan));
    if (ids.length === 0) return plan;
    const bundles = withDelta(
      plan.bundles,
      ids.map((id) => [id, { ...plan.bundles.get(id)!, state: 'Stopped' }]),
    );
    return { ...plan, bundles };
  }
}
