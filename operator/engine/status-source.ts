import type { Condition, ResourceKey } from '../../crds/index.ts';
import { type Entry, retryOf } from '../inputs/catalog.ts';
import { isServing } from '../rollout/state/draft.ts';
import { resourceStatus } from '../status/resource.ts';
import type { DeployableStatus, Observation } from '../status/types.ts';
import { observe, type Parts } from './observe.ts';
import { WarningDamper } from './warning-damper.ts';

/** How long after a change something missing counts as "not yet" rather than as a fault. */
const GRACE_MS = 2000;

/** How long a new engine waits to hear from every pod before it says that one is behind. */
const WARM_UP_MS = 10_000;

/** Gives statuses, and keeps quiet while it knows less than the status that is already there. */
export class StatusSource {
  readonly #parts: Parts;
  readonly #changed: (resources: Iterable<ResourceKey>) => void;
  readonly #conditions = new Map<ResourceKey, Condition[] | undefined>();
  readonly #recent = new Map<ResourceKey, NodeJS.Timeout>();
  readonly #damper = new WarningDamper((key) => this.touch([key]));
  #warmUp?: NodeJS.Timeout;
  #observation?: Observation;

  constructor(parts: Parts, changed: (resources: Iterable<ResourceKey>) => void) {
    this.#parts = parts;
    this.#changed = changed;
    this.#warmUp = setTimeout(() => this.#endWarmUp(), WARM_UP_MS);
  }

  /** These resources' statuses may have changed. */
  touch(resources: Iterable<ResourceKey>): void {
    this.#observation = undefined;
    this.#changed(resources);
    if (!this.#warmUp) return;
    const serving = [...this.#parts.rollout.state.pods.values()].filter(isServing);
    if (serving.length > 0 && serving.every(({ synced }) => synced)) this.#endWarmUp();
  }

  touchAll(): void {
    this.touch(this.#parts.catalog.entries.keys());
  }

  /** A resource was applied, changed or deleted. */
  resourceChanged(key: ResourceKey): void {
    const entry = this.#parts.catalog.entries.get(key);
    clearTimeout(this.#recent.get(key));
    this.#recent.delete(key);
    this.#damper.forget(key);
    if (!entry) this.#conditions.delete(key);
    else if (!isAnswered(entry)) {
      const timer = setTimeout(() => {
        this.#recent.delete(key);
        this.touch([key]);
      }, GRACE_MS);
      this.#recent.set(key, timer);
    }
    this.touch([key]);
  }

  status(key: ResourceKey): DeployableStatus | undefined {
    const entry = this.#parts.catalog.entries.get(key);
    if (!entry) return undefined;
    if (isAnswered(entry) && (this.#warmUp || entry.prepared.state === 'pending')) return undefined;
    this.#observation ??= observe(this.#parts);
    const before = this.#conditions.get(key) ?? entry.resource.status?.conditions;
    const status = resourceStatus(entry, this.#observation, { before, recent: this.#recent.has(key) });
    this.#conditions.set(key, status.conditions);
    return this.#damper.damp(key, status);
  }

  close(): void {
    for (const timer of [this.#warmUp, ...this.#recent.values()]) clearTimeout(timer);
    this.#damper.close();
  }

  #endWarmUp(): void {
    clearTimeout(this.#warmUp);
    this.#warmUp = undefined;
    this.touchAll();
  }
}

/** Whether the resource's stored status is about what it asks for now. */
function isAnswered({ resource }: Entry): boolean {
  const { status, metadata } = resource;
  return (
    status?.pods !== undefined &&
    status.observedGeneration === metadata.generation &&
    status.lastHandledRetry === retryOf(resource)
  );
}
