import type { BundleId } from '../../runtime/protocol/index.ts';
import { Relation } from '../inputs/relation.ts';
import type { PodState } from '../rollout/state/types.ts';

/** Which bundles listen to which PIDs, in any pod. Only the pods can tell, as it is their code that asks. */
export class Listeners {
  readonly #pids = new Relation<BundleId, string>();

  of(pid: string): ReadonlySet<BundleId> {
    return this.#pids.itemsWith(pid);
  }

  /** Reads these bundles' reports again, or all. @returns the PIDs that they listened to before or do now. */
  refresh(pods: Iterable<PodState>, bundles?: BundleId[]): string[] {
    const reports = [...pods].flatMap(({ report, terminating }) => (report && !terminating ? [report] : []));
    const ids = bundles ?? new Set([...this.#pids.items(), ...reports.flatMap((one) => [...one.bundles.keys()])]);
    return [...ids].flatMap((id) => {
      const pids = [...new Set(reports.flatMap((report) => report.bundles.get(id)?.pids ?? []))];
      return [...pids, ...this.#pids.set(id, pids)];
    });
  }
}
