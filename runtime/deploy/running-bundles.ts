import { MultiMap, reachable } from '../base/collections.ts';
import type { Framework } from '../host/framework.ts';
import { type BundleId, EMPTY_PLAN, type Failure, type Plan, type PlannedBundle } from '../protocol/index.ts';
import type { BundleRecord } from './owner.ts';
import { sameRevision } from './plan-change.ts';
import { Revision } from './revision.ts';

/** What a host runs: the committed plan, and how far each of its bundles is from it. */
export class RunningBundles {
  readonly framework: Framework;
  plan: Plan = EMPTY_PLAN;
  readonly serving = new Map<BundleId, Revision>();
  /** The bundles whose planned revision could not start. An older one may be serving. */
  readonly failed = new Map<BundleId, Failure>();
  /** Every revision whose code is loaded: staged, serving or draining. */
  readonly loaded = new Set<Revision>();
  readonly #records = new Map<BundleId, BundleRecord>();
  readonly #dependents = new MultiMap<BundleId, BundleId>();
  #installs = 0;

  constructor(framework: Framework) {
    this.framework = framework;
  }

  /** `ids`, and all that the committed plan wires to them. */
  withDependents(ids: Iterable<BundleId>): Set<BundleId> {
    return reachable(ids, (id) => this.#dependents.get(id));
  }

  /** What must be staged for the entries of `ids` in `plan` to run: those that do not yet, and all wired to them. */
  affectedBy(ids: BundleId[], plan: Plan): Set<BundleId> {
    // After a failed update, a rollback finds its revision still serving.
    const kept = new Set(ids.filter((id) => this.satisfies(id, plan.bundles.get(id))));
    const keptOn = (id: BundleId): BundleId[] =>
      [...kept].filter((other) => Object.values(plan.bundles.get(other)!.wires).includes(id));
    return reachable(
      ids.filter((id) => !kept.has(id)),
      (id) => [...this.#dependents.get(id), ...keptOn(id)],
    );
  }

  /** Whether the revision that serves is the one that `planned` asks for, wired to others that serve. */
  satisfies(id: BundleId, planned: PlannedBundle | undefined): boolean {
    const revision = this.serving.get(id);
    if (!revision || !planned || !sameRevision(revision.planned, planned)) return false;
    return revision.providers.every((provider) => this.serving.get(provider.id) === provider);
  }

  createRevision(id: BundleId, planned: PlannedBundle): Revision {
    const revision = new Revision(this.framework, id, planned, this.#records.get(id) ?? { order: ++this.#installs });
    this.loaded.add(revision);
    void revision.unloaded.then(() => {
      this.loaded.delete(revision);
      // The requests of its drain were counted after its removal.
      if (!this.plan.bundles.has(id)) this.framework.observer?.removed(id);
    });
    return revision;
  }

  /** Records `plan`, in which `changed` differ from the one before. */
  adopt(plan: Plan, changed: Iterable<BundleId>): void {
    for (const id of changed) {
      const planned = plan.bundles.get(id);
      for (const target of Object.values(this.plan.bundles.get(id)?.wires ?? {})) this.#dependents.delete(target, id);
      for (const target of Object.values(planned?.wires ?? {})) this.#dependents.add(target, id);
      const revision = this.serving.get(id);
      if (revision && planned && sameRevision(revision.planned, planned)) revision.planned = planned;
      if (planned) continue;
      this.failed.delete(id);
      this.#records.delete(id);
      this.framework.observer?.removed(id);
    }
    this.plan = plan;
  }

  /** Puts `incoming` in service and retires `outgoing`, in one step. */
  swap(incoming: Revision[], outgoing: Revision[]): void {
    for (const { id } of outgoing) this.serving.delete(id);
    for (const revision of incoming) {
      this.serving.set(revision.id, revision);
      this.#records.set(revision.id, revision.record);
    }
    this.framework.cutover.switch(
      incoming.flatMap(({ root }) => root.family).filter((scope) => scope.phase === 'staged'),
      outgoing.flatMap(({ root }) => root.family),
    );
    for (const { id } of [...incoming, ...outgoing]) this.framework.changed(id);
  }
}
