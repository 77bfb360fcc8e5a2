import { type BundleId, EMPTY_PLAN, type Failure, type Plan, type PlannedBundle } from '../protocol/index.ts';
import { sameRevision } from './diff.ts';
import type { Framework } from './framework.ts';
import { Groups, reachable } from './groups.ts';
import type { Lineage } from './owner.ts';
import { Revision } from './revision.ts';

/** What a host runs: the committed plan, and how far each of its bundles is from it. */
export class Deployment {
  readonly framework: Framework;
  plan: Plan = EMPTY_PLAN;
  readonly serving = new Map<BundleId, Revision>();
  /** The bundles whose planned revision could not start. An older one may be serving. */
  readonly failed = new Map<BundleId, Failure>();
  /** Every revision whose code is loaded: staged, serving or draining. */
  readonly loaded = new Set<Revision>();
  readonly #lineages = new Map<BundleId, Lineage>();
  readonly #dependents = new Groups<BundleId, BundleId>();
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
    const spared = new Set(ids.filter((id) => this.satisfies(id, plan.bundles.get(id))));
    const sparedOn = (id: BundleId): BundleId[] =>
      [...spared].filter((other) => Object.values(plan.bundles.get(other)!.wires).includes(id));
    return reachable(
      ids.filter((id) => !spared.has(id)),
      (id) => [...this.#dependents.get(id), ...sparedOn(id)],
    );
  }

  /** Whether the revision that serves is the one that `planned` asks for, wired to others that serve. */
  satisfies(id: BundleId, planned: PlannedBundle | undefined): boolean {
    const revision = this.serving.get(id);
    if (!revision || !planned || !sameRevision(revision.planned, planned)) return false;
    return revision.providers.every((provider) => this.serving.get(provider.id) === provider);
  }

  createRevision(id: BundleId, planned: PlannedBundle): Revision {
    const revision = new Revision(this.framework, id, planned, this.#lineages.get(id) ?? { order: ++this.#installs });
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
      this.#lineages.delete(id);
      this.framework.observer?.removed(id);
    }
    this.plan = plan;
  }

  /** Puts `incoming` in service and retires `outgoing`, in one step. */
  swap(incoming: Revision[], outgoing: Revision[]): void {
    for (const { id } of outgoing) this.serving.delete(id);
    for (const revision of incoming) {
      this.serving.set(revision.id, revision);
      this.#lineages.set(revision.id, revision.lineage);
    }
    this.framework.switchboard.switch(
      incoming.flatMap(({ root }) => root.family).filter((scope) => scope.phase === 'staged'),
      outgoing.flatMap(({ root }) => root.family),
    );
    for (const { id } of [...incoming, ...outgoing]) this.framework.changed(id);
  }
}
