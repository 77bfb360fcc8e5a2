import { isDeepStrictEqual } from 'node:util';
import { MultiMap, reachable } from '../base/collections.ts';
import type { Cutover } from '../cutover/cutover.ts';
import { type BundleId, EMPTY_PLAN, type Failure, type Plan, type PlannedBundle, SYSTEM } from '../protocol/index.ts';
import { type BundleRecord, Owner } from './owner.ts';
import { environmentOf, type RunningState, sameRevision } from './plan-change.ts';
import { QuarantinedVersions } from './quarantine.ts';
import { Revision, type RevisionParts } from './revision.ts';

/** What a host runs: the committed plan, and how far each of its bundles is from it. */
export class RunningBundles implements RunningState {
  readonly cutover: Cutover;
  /** The application that embeds the host. */
  readonly application: Owner;
  /** The committed plan, in which each quarantined version has been given its place. */
  plan: Plan = EMPTY_PLAN;
  readonly quarantined = new QuarantinedVersions();
  readonly serving = new Map<BundleId, Revision>();
  /** The bundles whose planned revision could not start. An older one may be serving. */
  readonly failed = new Map<BundleId, Failure>();
  /** Every revision whose code is loaded: staged, serving or draining. */
  readonly loaded = new Set<Revision>();
  readonly dependents = new MultiMap<BundleId, BundleId>();
  readonly #parts: RevisionParts;
  readonly #records = new Map<BundleId, BundleRecord>();
  #installs = 0;

  constructor(cutover: Cutover, parts: RevisionParts) {
    this.cutover = cutover;
    this.#parts = parts;
    const identity = { name: SYSTEM, version: '', digest: '', directory: '' };
    this.application = new Owner(parts, SYSTEM, identity, { installOrder: 0 });
    cutover.switch([this.application.root], []);
  }

  /** `ids`, and all that the committed plan wires to them. */
  withDependents(ids: Iterable<BundleId>): Set<BundleId> {
    return reachable(ids, (id) => this.dependents.get(id));
  }

  satisfies(id: BundleId, planned: PlannedBundle | undefined, configs = this.plan.configs): boolean {
    const revision = this.serving.get(id);
    if (!revision || !sameRevision(revision.planned, planned)) return false;
    if (planned?.process && !isDeepStrictEqual(revision.environment ?? {}, environmentOf(planned, configs)))
      return false;
    return revision.providers.every((provider) => this.serving.get(provider.id) === provider);
  }

  /** @returns a function that lists the unfinished work which live code has begun since, such as activations. */
  watchWork(): () => Promise<unknown>[] {
    const tasks = (): Promise<unknown>[] =>
      [this.application, ...this.serving.values()]
        .filter(({ root }) => root.work.busy)
        .flatMap(({ root }) => root.work.tasks);
    const earlier = new Set(tasks());
    return () => tasks().filter((task) => !earlier.has(task));
  }

  createRevision(id: BundleId, planned: PlannedBundle): Revision {
    const record = this.#records.get(id) ?? { installOrder: ++this.#installs };
    const revision = new Revision(this.#parts, id, planned, record);
    this.loaded.add(revision);
    void revision.unloaded.then(() => {
      this.loaded.delete(revision);
      // The requests of its drain were counted after its removal.
      if (!this.plan.bundles.has(id)) this.#parts.reporting.observer?.removed(id);
    });
    return revision;
  }

  /** Records `plan`, in which `changed` differ from the one before. */
  adopt(plan: Plan, changed: Iterable<BundleId>): void {
    for (const id of changed) {
      const planned = plan.bundles.get(id);
      for (const target of Object.values(this.plan.bundles.get(id)?.wires ?? {})) this.dependents.delete(target, id);
      for (const target of Object.values(planned?.wires ?? {})) this.dependents.add(target, id);
      const revision = this.serving.get(id);
      if (revision && planned && sameRevision(revision.planned, planned)) revision.planned = planned;
      if (planned) continue;
      this.failed.delete(id);
      this.#records.delete(id);
      this.#parts.reporting.observer?.removed(id);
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
    this.cutover.switch(
      incoming.flatMap(({ root }) => root.family).filter((scope) => scope.phase === 'staged'),
      outgoing.flatMap(({ root }) => root.family),
    );
    for (const { id } of [...incoming, ...outgoing]) this.#parts.reporting.changed(id);
  }

  /** Drains and stops every bundle, and then the application's own registrations. */
  async close(): Promise<void> {
    this.swap([], [...this.serving.values()]);
    await this.cutover.drains.idle();
    this.cutover.switch([], this.application.root.family);
    await this.cutover.drains.idle();
  }
}
