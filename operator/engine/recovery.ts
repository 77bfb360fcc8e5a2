import type { Digest } from '../../runtime/protocol/index.ts';
import { isConnected } from '../rollout/fleet.ts';
import type { Packed } from '../sources/types.ts';
import type { RuntimeState, StateStore } from '../store/types.ts';
import type { Recovery } from './archives.ts';
import type { Parts } from './observe.ts';

/** What the sources of the current and previous versions came to, with the slot that each is in. */
function recorded({ records }: RuntimeState): [string, Packed][] {
  return [...records.values()].flatMap(({ current, previous }) =>
    [current, previous].flatMap((version) => Object.entries(version?.packed ?? {})),
  );
}

/** Where to look for an artifact that this operator did not pack: the store, each pod, and last its origin. */
export function recoveries({ fleet, ledger, catalog }: Parts, store: StateStore): Recovery[] {
  const fromOrigin: Recovery = async (digest) => {
    const [slot, packed] = recorded(ledger.state).find(([, one]) => one.digest === digest && one.pinned) ?? [];
    return packed && (await catalog.tracker.refetch(packed, slot!.replace(/^\d+\//, ''))).archive;
  };
  const fromPods = fleet.members.filter(isConnected).map(
    ({ pod }): Recovery =>
      (digest) =>
        pod.link.archive(digest),
  );
  return [(digest) => store.archive(digest), ...fromPods, fromOrigin];
}

/** The artifacts that may yet be pushed, stored or exported. */
export function digestsInUse({ ledger, catalog }: Parts): Set<Digest> {
  const wanted = [...catalog.entries.values()].flatMap(({ packed }) => packed);
  return new Set([...recorded(ledger.state).map(([, packed]) => packed), ...wanted].map(({ digest }) => digest));
}

/** The running artifacts that came from outside the cluster, and may be too large for the store. */
export function remoteDigests({ records }: RuntimeState): Digest[] {
  const running = [...records.values()].flatMap(({ current }) => Object.values(current?.packed ?? {}));
  return running.filter(({ pinned }) => pinned).map(({ digest }) => digest);
}
