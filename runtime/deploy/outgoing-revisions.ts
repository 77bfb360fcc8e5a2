import type { Logger } from 'pino';
import { notifyVisibility } from '../cutover/cutover.ts';
import type { BundleId } from '../protocol/index.ts';
import type { IncomingBundle } from './plan-change.ts';
import type { Revision } from './revision.ts';
import type { RunningBundles } from './running-bundles.ts';
import { Staging } from './staging.ts';
import { staleRevisions } from './stale-libraries.ts';

/** The revisions that a change replaces or removes: what they hand over, and under `Recreate` their early stop. */
export class OutgoingRevisions {
  readonly #running: RunningBundles;
  readonly #log: Logger;
  readonly #outgoing = new Map<BundleId, Revision>();
  readonly #handovers = new Map<BundleId, unknown>();
  readonly #stoppedEarly: Revision[] = [];
  readonly #earlyStops: { stopped: Promise<void>; resume(): void }[] = [];

  constructor(running: RunningBundles, log: Logger) {
    this.#running = running;
    this.#log = log;
  }

  get revisions(): Revision[] {
    return [...this.#outgoing.values()];
  }

  /** Takes in the revisions that serve for these bundles, which hides them from staged code. */
  add(ids: BundleId[]): void {
    for (const revision of ids.flatMap((id) => this.#running.serving.get(id) ?? [])) {
      this.#outgoing.set(revision.id, revision);
      revision.root.markReplaced(true);
    }
  }

  /** Makes way for the incoming bundles. @returns them, each with what its predecessor handed over. */
  async prepare(bundles: IncomingBundle[]): Promise<IncomingBundle[]> {
    const { cutover } = this.#running;
    const exclusive = bundles.filter(({ planned }) => planned.updateStrategy === 'Recreate').map(({ id }) => id);
    const recreated = [...exclusive, ...this.revisions.filter((old) => old.exclusive).map(({ id }) => id)];
    const stopping = this.#running.withDependents(bundles.length > 0 ? recreated : []);
    const replaced = bundles.flatMap(({ id }) => this.#outgoing.get(id) ?? []);
    const stoppedEarly = this.revisions.filter((old) => stopping.has(old.id) && !this.#stoppedEarly.includes(old));
    if (stoppedEarly.length > 0) {
      const scopes = stoppedEarly.flatMap(({ root }) => root.family).filter((scope) => scope.active);
      const earlyStop = cutover.stopEarly(scopes, () => this.#collect(stoppedEarly));
      this.#stoppedEarly.push(...stoppedEarly);
      this.#earlyStops.push(earlyStop);
      await earlyStop.stopped;
      for (const revision of stoppedEarly) revision.unload();
    }
    await this.#collect(replaced.filter(({ id }) => !this.#handovers.has(id)));
    await this.#earlierRevisionsClosed(new Set(exclusive));
    return bundles.map((bundle) => this.#withHandover(bundle));
  }

  /**
   * If `bundles` failed on what a library still holds, empties `staging` and adds that library and its users to the
   * outgoing revisions. @returns the bundles that replace those, which should start before the others.
   */
  renewLibraries(staging: Staging, bundles: IncomingBundle[], tolerated: boolean): IncomingBundle[] {
    const all = staleRevisions(this.#running, bundles, staging.failures, this.#log);
    const stale = all.filter(({ id }) => !this.#outgoing.has(id));
    if (stale.length > 0) staging.reset();
    this.add(stale.map(({ id }) => id));
    return stale.map(({ id, planned }) => ({ id, planned, tolerated }));
  }

  /** These stay in service, since their successors failed. One that stopped early cannot. */
  keepServing(ids: BundleId[]): void {
    const kept = ids.flatMap((id) => this.#outgoing.get(id) ?? []).filter((old) => !this.#stoppedEarly.includes(old));
    for (const { id } of kept) this.#outgoing.delete(id);
    for (const { root } of kept) root.markReplaced(false);
    notifyVisibility(kept.flatMap(({ root }) => root.family));
  }

  /** The revisions that stopped early and have no replacement. */
  stoppedWithoutReplacement(replaced: (id: BundleId) => boolean): Revision[] {
    return this.#stoppedEarly.filter(({ id }) => !replaced(id));
  }

  /** Starts the revisions that stopped early again, from what they handed over. One that cannot start is left failed. */
  async restore(stoppedEarly: Revision[]): Promise<void> {
    if (stoppedEarly.length === 0) return;
    const running = this.#running;
    await Promise.all(this.#earlyStops.map(({ stopped }) => stopped));
    for (const revision of stoppedEarly) revision.unload();
    await this.#earlierRevisionsClosed(new Set(stoppedEarly.map(({ id }) => id)));
    const staging = new Staging(running, new AbortController().signal);
    const bundles = stoppedEarly.map(({ id, planned }) => this.#withHandover({ id, planned, tolerated: true }));
    const began = Math.max(...stoppedEarly.map(({ since }) => since));
    await staging.start(bundles, began);
    const renewal = new OutgoingRevisions(running, this.#log);
    const renewed = renewal.renewLibraries(staging, bundles, true);
    if (renewed.length > 0) {
      await this.#earlierRevisionsClosed(new Set(stoppedEarly.map(({ id }) => id)));
      await staging.start([...(await renewal.prepare(renewed)), ...bundles], began);
    }
    renewal.keepServing(staging.dropFailed());
    for (const failure of staging.failures) {
      if (!running.failed.has(failure.bundle)) running.failed.set(failure.bundle, failure);
    }
    running.swap(staging.take(), [...stoppedEarly, ...renewal.revisions]);
    renewal.resume();
  }

  /** Lets the requests that waited go on. */
  resume(): void {
    for (const earlyStop of this.#earlyStops) earlyStop.resume();
  }

  async #collect(revisions: Revision[]): Promise<void> {
    await Promise.all(revisions.map(async (old) => this.#handovers.set(old.id, await old.handover())));
  }

  /** Adds a copy of what was handed over, so that a successor which fails cannot spoil it. */
  #withHandover(bundle: IncomingBundle): IncomingBundle {
    const state = this.#handovers.get(bundle.id);
    return state === undefined ? bundle : { ...bundle, previous: structuredClone(state) };
  }

  /** Waits for earlier revisions of these bundles that were removed or discarded, and may hold what is exclusive. */
  async #earlierRevisionsClosed(ids: Set<BundleId>): Promise<void> {
    if (ids.size === 0) return;
    const leaving = [...this.#running.loaded].filter(({ id, root }) => ids.has(id) && root.phase !== 'live');
    await Promise.all(leaving.map(({ root }) => root.closed));
  }
}
