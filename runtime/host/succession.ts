import type { BundleId } from '../protocol/index.ts';
import type { Deployment } from './deployment.ts';
import type { Revision } from './revision.ts';
import { type Candidate, Staging } from './staging.ts';
import { staleRevisions } from './stale-libraries.ts';
import { announce } from './switchboard.ts';

/** The revisions that a change replaces or removes: what they hand over, and under `Recreate` their early stop. */
export class Succession {
  readonly #deployment: Deployment;
  readonly #outgoing = new Map<BundleId, Revision>();
  readonly #handovers = new Map<BundleId, unknown>();
  readonly #halted: Revision[] = [];
  readonly #halts: { stopped: Promise<void>; resume(): void }[] = [];

  constructor(deployment: Deployment, ids: Iterable<BundleId>) {
    this.#deployment = deployment;
    for (const id of ids) {
      const revision = deployment.serving.get(id);
      if (revision) this.#outgoing.set(id, revision);
    }
    mark(this.outgoing, true);
  }

  get outgoing(): Revision[] {
    return [...this.#outgoing.values()];
  }

  /** Makes way for the candidates. @returns them, each with what its predecessor handed over. */
  async prepare(candidates: Candidate[]): Promise<Candidate[]> {
    const { switchboard } = this.#deployment.framework;
    const exclusive = candidates.filter(({ planned }) => planned.updateStrategy === 'Recreate').map(({ id }) => id);
    const recreated = [...exclusive, ...this.outgoing.filter((old) => old.exclusive).map(({ id }) => id)];
    const halting = this.#deployment.withDependents(candidates.length > 0 ? recreated : []);
    const replaced = candidates.flatMap(({ id }) => this.#outgoing.get(id) ?? []);
    const halted = this.outgoing.filter((old) => halting.has(old.id) && !this.#halted.includes(old));
    if (halted.length > 0) {
      const scopes = halted.flatMap(({ root }) => root.family).filter((scope) => scope.active);
      const halt = switchboard.halt(scopes, () => this.#collect(halted));
      this.#halted.push(...halted);
      this.#halts.push(halt);
      await halt.stopped;
      for (const revision of halted) revision.unload();
    }
    await this.#collect(replaced.filter(({ id }) => !this.#handovers.has(id)));
    await this.#departed(new Set(exclusive));
    return candidates.map((candidate) => ({ ...candidate, previous: this.#handedOver(candidate.id) }));
  }

  /**
   * If the candidates failed on what a library still holds, empties `staging` and adds that library and its users to the
   * outgoing revisions. @returns the candidates that replace those, which should start before the others.
   */
  renewLibraries(staging: Staging, candidates: Candidate[], tolerated: boolean): Candidate[] {
    const all = staleRevisions(this.#deployment, candidates, staging.failures);
    const stale = all.filter(({ id }) => !this.#outgoing.has(id));
    if (stale.length > 0) staging.reset();
    for (const revision of stale) this.#outgoing.set(revision.id, revision);
    mark(stale, true);
    return stale.map(({ id, planned }) => ({ id, planned, tolerated }));
  }

  /** These stay in service, since their successors failed. One that was halted cannot. */
  spare(ids: BundleId[]): void {
    const spared = ids.flatMap((id) => this.#outgoing.get(id) ?? []).filter((old) => !this.#halted.includes(old));
    for (const { id } of spared) this.#outgoing.delete(id);
    mark(spared, false);
    announce(spared.flatMap(({ root }) => root.family));
  }

  /** Those that were halted and that the change has not put anything in the place of. */
  orphans(replaced: (id: BundleId) => boolean): Revision[] {
    return this.#halted.filter(({ id }) => !replaced(id));
  }

  /** Starts halted revisions anew, from what they handed over. One that cannot start is left failed. */
  async restore(halted: Revision[]): Promise<void> {
    if (halted.length === 0) return;
    const deployment = this.#deployment;
    await Promise.all(this.#halts.map(({ stopped }) => stopped));
    for (const revision of halted) revision.unload();
    await this.#departed(new Set(halted.map(({ id }) => id)));
    const staging = new Staging(deployment, new AbortController().signal);
    const candidates = halted.map(({ id, planned }) => ({
      id,
      planned,
      tolerated: true,
      previous: this.#handedOver(id),
    }));
    const began = Math.max(...halted.map(({ since }) => since));
    await staging.start(candidates, began);
    const renewal = new Succession(deployment, []);
    const renewed = renewal.renewLibraries(staging, candidates, true);
    if (renewed.length > 0) {
      await this.#departed(new Set(halted.map(({ id }) => id)));
      await staging.start([...(await renewal.prepare(renewed)), ...candidates], began);
    }
    renewal.spare(staging.dropFailed());
    for (const failure of staging.failures) {
      if (!deployment.failed.has(failure.bundle)) deployment.failed.set(failure.bundle, failure);
    }
    deployment.swap(staging.take(), [...halted, ...renewal.outgoing]);
    renewal.resume();
  }

  /** Lets the requests that waited go on. */
  resume(): void {
    for (const halt of this.#halts) halt.resume();
  }

  async #collect(revisions: Revision[]): Promise<void> {
    await Promise.all(revisions.map(async (old) => this.#handovers.set(old.id, await old.handover())));
  }

  /** A copy, so that a successor which fails cannot spoil it. */
  #handedOver(id: BundleId): unknown {
    const state = this.#handovers.get(id);
    return state === undefined ? undefined : structuredClone(state);
  }

  /** Waits for earlier revisions of these bundles that were removed or discarded, and may hold what is exclusive. */
  async #departed(ids: Set<BundleId>): Promise<void> {
    if (ids.size === 0) return;
    const leaving = [...this.#deployment.loaded].filter(({ id, root }) => ids.has(id) && root.phase !== 'live');
    await Promise.all(leaving.map(({ root }) => root.closed));
  }
}

function mark(revisions: Revision[], replaced: boolean): void {
  for (const { root } of revisions) root.replaced = replaced;
}
