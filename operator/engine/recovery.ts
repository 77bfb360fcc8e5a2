import type { Digest } from '../../runtime/protocol/index.ts';
import type { Packed } from '../sources/types.ts';
import { olderVersions } from '../store/artifacts.ts';
import type { RuntimeState, StateStore } from '../store/types.ts';
import type { Recovery } from './archives.ts';
import type { Parts } from './observe.ts';

/** What the sources of the current and previous versions came to, with the slot that each is in. */
function recorded({ records }: RuntimeState): [string, Packed][] {
  return [...records.values()].flatMap((record) =>
    [record.current, ...olderVersions(record)].flatMap((version) => Object.entries(version?.packed ?? {})),
  );
}

/** Where to look for an artifact that this operator did not pack: the store, each pod, and last its origin. */
export function recoveries({ rollout, catalog }: Parts, store: StateStore): Recovery[] {
  const fromOrigin: Recovery = async (digest) => {
    const [slot, packed] = recorded(rollout.state.stored).find(([, one]) => one.digest === digest && one.pinned) ?? [];
    return packed && (await catalog.tracker.refetch(packed, slot!.replace(/^\d+\//, ''))).archive;
  };
  const links = [...rollout.links.values()].filter(({ report }) => report);
  const fromPods = links.map((link): Recovery => link.archive.bind(link));
  return [(digest) => store.archive(digest), ...fromPods, fromOrigin];
}

/** The artifacts that may yet be pushed, stored or exported. */
export function digestsInUse({ rollout, catalog }: Parts): Set<Digest> {
  const { stored, changes } = rollout.state;
  const versions = [...changes.values()].flatMap((change) => [...change.versions.values()]);
  const underWay = versions.flatMap((version) => Object.values(version?.packed ?? {}));
  const wanted = [...catalog.entries.values()].flatMap(({ packed }) => packed);
  return new Set([...recorded(stored).map(([, packed]) => packed), ...wanted, ...underWay].map(({ digest }) => digest));
}

/** The running artifacts that came from outside the cluster, and may be too large for the store. */
export function remoteDigests({ records }: RuntimeState): Digest[] {
  const running = [...records.values()].flatMap(({ current }) => Object.values(current?.packed ?? {}));
  return running.filter(({ pinned }) => pinned).map(({ digest }) => digest);
}
