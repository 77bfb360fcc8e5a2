import type { BundleId } from '../../runtime/protocol/index.ts';
import { Relation } from '../inputs/relation.ts';
import type { Fleet } from '../rollout/fleet.ts';

/** Which bundles listen to which PIDs, in any pod. Only the pods can tell, as it is their code that asks. */
export class Listeners {
  readonly #fleet: Fleet;
  readonly #pids = new Relation<BundleId, string>();

  constructor(fleet: Fleet) {
    this.#fleet = fleet;
  }

  of(pid: string): ReadonlySet<BundleId> {
    return this.#pids.itemsWith(pid);
  }

  /** Reads these bundles' reports again, or all. @returns the PIDs that they listened to before or do now. */
  refresh(bundles?: BundleId[]): string[] {
    const reports = this.#fleet.members.flatMap(({ report, pod }) => (report && !pod.terminating ? [report] : []));
    const ids = bundles ?? new Set([...this.#pids.items(), ...reports.flatMap((one) => [...one.bundles.keys()])]);
    return [...ids].flatMap((id) => {
      const pids = [...new Set(reports.flatMap((report) => report.bundles.get(id)?.pids ?? []))];
      return [...pids, ...this.#pids.set(id, pids)];
    });
  }
}
