import { DEFAULT_RUNTIME, type Deployable, resourceKey, type ResourceKey } from '../../crds/index.ts';
import type { BundleId, Digest } from '../../runtime/protocol/index.ts';
import type { Pod } from '../control/types.ts';
import { Catalog } from '../inputs/catalog.ts';
import { RolloutDriver } from '../rollout/driver.ts';
import type { Notice, ResourceNews } from '../rollout/state/events.ts';
import { EMPTY_STATE } from '../rollout/state/stored.ts';
import type { RolloutState } from '../rollout/state/types.ts';
import { differing, ownersOf } from '../status/ownership.ts';
import type { DeployableStatus } from '../status/types.ts';
import type { RuntimeState } from '../store/types.ts';
import type { Reference } from '../values/references.ts';
import { staleStatuses, podsDiffer } from './affected.ts';
import { Archives } from './archives.ts';
import { Awaited } from './awaited.ts';
import { Listeners } from './listeners.ts';
import { Members } from './members.ts';
import { type Parts, summarize } from './observe.ts';
import { digestsInUse, recoveries, remoteDigests } from './recovery.ts';
import { StateWriter } from './state-writer.ts';
import { StatusSource } from './status-source.ts';
import type { Engine, EngineOptions, Summary } from './types.ts';

const UPKEEP_MS = 30_000;

export function createEngine(options: EngineOptions): Engine {
  return new RuntimeEngine(options);
}

/** Feeds the rollout machine from the catalog and the pods, stores what it decides, and says whose status has changed. */
class RuntimeEngine implements Engine {
  readonly #options: EngineOptions;
  readonly #parts: Parts;
  readonly #archives: Archives;
  readonly #statuses: StatusSource;
  readonly #awaited = new Awaited();
  /** Deleted, and still deployed. One that is created again is fetched again, as the store may drop its artifacts. */
  readonly #leaving = new Set<ResourceKey>();
  /** What was set before the stored state, which says what need not be fetched again, was loaded. */
  #early? = new Map<ResourceKey, Deployable>();
  /** Changes in the catalog that the machine has yet to hear of. All that one read of a watch brings is one event. */
  #unsent?: { updates: ResourceNews['updates']; keys: Set<ResourceKey>; turn: NodeJS.Immediate };
  #upkeep?: NodeJS.Timeout;
  #closed = false;

  constructor(options: EngineOptions) {
    const { store, references, sources, log } = (this.#options = options);
    this.#archives = new Archives(sources.scratchDirectory, () => recoveries(this.#parts, store));
    const writer = new StateWriter(
      store,
      (digest) => this.#archives.held(digest),
      (before) => this.#saveEnded(before),
    );
    const catalog = new Catalog({
      references,
      sources,
      keep: (artifact) => this.#archives.keep(artifact.digest, artifact.archive),
      deployed: (key) => (this.#leaving.has(key) ? undefined : this.state.records.get(key)?.current),
      changed: (key) => this.#resourceChanged(key),
    });
    const rollout = new RolloutDriver({
      log,
      archive: (digest) => this.archive(digest),
      save: (stored) => writer.save(stored),
      stepped: (before, notices) => this.#stepped(before, notices),
      reported: (bundles) => this.#reported(bundles),
    });
    const members = new Members(options.identity ?? { namespace: 'default', name: DEFAULT_RUNTIME }, references);
    this.#parts = { catalog, rollout, writer, members, listeners: new Listeners() };
    this.#statuses = new StatusSource(this.#parts, options.changed);
  }

  get state(): RuntimeState {
    const { rollout, writer } = this.#parts;
    return rollout.state.mode === 'loading' ? writer.saved : rollout.state.stored;
  }

  async start(restoringUntil = 0): Promise<void> {
    const stored = (await this.#options.store.load()) ?? EMPTY_STATE;
    const resources = this.#early;
    if (this.#closed || !resources) return;
    this.#early = undefined;
    this.#parts.writer.restore(stored);
    this.#awaited.expect(stored, restoringUntil, (key) => this.#resourceChanged(key));
    for (const resource of resources.values()) this.set(resource);
    this.#parts.rollout.dispatch({ type: 'Loaded', stored, ...this.#takeNews() });
    this.#statuses.touchAll();
    this.#upkeep = setInterval(() => void this.#tidyArtifacts(), UPKEEP_MS);
  }

  configure({ suspend, rollout, events }: Parameters<Engine['configure']>[0]): void {
    const { members } = this.#parts;
    const hadBroker = members.hasBroker;
    members.configure(events);
    if (members.hasBroker !== hadBroker) this.#statuses.touchAll();
    this.#parts.rollout.dispatch({ type: 'SpecChanged', spec: { suspend, rollout } });
  }

  set(resource: Deployable): void {
    this.#awaited.arrived(resourceKey(resource));
    if (this.#early) this.#early.set(resourceKey(resource), resource);
    else this.#parts.catalog.set(resource);
  }

  delete(key: ResourceKey): void {
    this.#early?.delete(key);
    if (this.state.resolution.inputs.has(key)) this.#leaving.add(key);
    this.#parts.catalog.delete(key);
  }

  referenceChanged(reference: Reference): void {
    this.#parts.catalog.referenceChanged(reference);
    if (this.#parts.members.referenceChanged(reference)) this.#statuses.touch([]);
  }

  setPods(pods: Pod[]): void {
    this.#parts.members.setPods(pods);
    this.#parts.rollout.setPods(pods);
  }

  status(key: ResourceKey): DeployableStatus | undefined {
    return this.#unsent?.keys.has(key) ? undefined : this.#statuses.status(key);
  }

  summary(): Summary {
    return summarize(this.#parts);
  }

  archive(digest: Digest): Promise<Buffer> {
    return this.#archives.get(digest);
  }

  async close(): Promise<void> {
    const { catalog, rollout, writer } = this.#parts;
    this.#closed = true;
    clearInterval(this.#upkeep);
    clearImmediate(this.#unsent?.turn);
    catalog.close();
    this.#awaited.close();
    this.#parts.members.setPods([]);
    await rollout.close();
    await writer.close();
    this.#statuses.close();
    await this.#archives.close();
  }

  #resourceChanged(key: ResourceKey): void {
    const entry = this.#parts.catalog.entries.get(key);
    this.#unsent ??= { updates: [], keys: new Set(), turn: setImmediate(() => this.#sendNews()) };
    this.#unsent.updates.push([key, entry && { ...entry }]);
    this.#unsent.keys.add(key);
    this.#statuses.resourceChanged(key);
  }

  #takeNews(): ResourceNews {
    const { catalog } = this.#parts;
    const { updates = [], turn } = this.#unsent ?? {};
    clearImmediate(turn);
    this.#unsent = undefined;
    const settling = new Set([...catalog.settling(), ...this.#awaited.keys]);
    return { updates, fetching: new Set(catalog.pending), settling };
  }

  #sendNews(): void {
    const news = this.#takeNews();
    this.#parts.rollout.dispatch({ type: 'ResourcesChanged', ...news });
    // What waits for a provider is stalled only once no source that could be that provider is still being fetched.
    const waiting = news.fetching.size === 0 ? this.#parts.rollout.state.refusals.keys() : [];
    this.#statuses.touch([...news.updates.map(([key]) => key), ...waiting]);
  }

  #stepped(before: RolloutState, notices: Notice[]): void {
    const { rollout, listeners } = this.#parts;
    const { state } = rollout;
    for (const notice of notices) {
      if (notice.type === 'Deployed') for (const key of notice.resources) this.#leaving.delete(key);
      if (notice.type === 'Deployed' || notice.type === 'RolledBack')
        this.#options.finished?.(notice.type, notice.seconds);
      if (notice.type === 'ProbationFailed' || notice.type === 'WentForward' || notice.type === 'Quarantined') {
        this.#options.intervened?.(notice.type);
      }
    }
    const isNewOutline = podsDiffer(before, state);
    if (isNewOutline) listeners.refresh(state.pods.values());
    if (isNewOutline || before.spec.suspend !== state.spec.suspend) this.#statuses.touchAll();
    else this.#statuses.touch(staleStatuses(before, state, notices));
  }

  #reported(bundles: BundleId[]): void {
    const { rollout, listeners, catalog } = this.#parts;
    const pids = listeners.refresh(rollout.state.pods.values(), bundles);
    this.#statuses.touch([
      ...ownersOf(this.state.resolution, bundles),
      ...pids.flatMap((pid) => [...catalog.configuring(pid)]),
    ]);
  }

  #saveEnded(before: RuntimeState): void {
    const { fault, saved } = this.#parts.writer;
    const term = saved.coordinator?.term ?? 0;
    if (term !== this.#parts.rollout.state.savedTerm) this.#parts.rollout.dispatch({ type: 'TermSaved', term });
    if (fault) this.#options.log.error({ code: fault.code }, fault.message);
    this.#statuses.touch(differing(before.resolution, this.state.resolution));
  }

  /** Lets go of artifacts that nothing needs, and gathers those that only the pods may still have. */
  async #tidyArtifacts(): Promise<void> {
    try {
      await this.#archives.retain(digestsInUse(this.#parts));
      await this.#archives.gather(remoteDigests(this.state));
    } catch (error) {
      this.#options.log.warn({ err: error }, 'could not tidy the artifacts');
    }
  }
}
