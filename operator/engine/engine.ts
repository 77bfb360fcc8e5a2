import { type Deployable, KINDS, resourceKey, type ResourceKey, type RuntimeSpec } from '../../crds/index.ts';
import type { BundleId, Digest } from '../../runtime/protocol/index.ts';
import { Catalog } from '../inputs/catalog.ts';
import type { Input, Resolution } from '../plan/types.ts';
import type { Candidate } from '../rollout/candidate.ts';
import { Fleet, type Member } from '../rollout/fleet.ts';
import { Holds } from '../rollout/holds.ts';
import { Ledger } from '../rollout/ledger.ts';
import { Rollouts } from '../rollout/rollouts.ts';
import { concernedWith, differing, ownersOf } from '../status/ownership.ts';
import type { RuntimeState } from '../store/types.ts';
import type { Reference } from '../values/references.ts';
import { Archives } from './archives.ts';
import { Listeners } from './listeners.ts';
import { type Parts, summarize } from './observe.ts';
import { digestsInUse, recoveries, remoteDigests } from './recovery.ts';
import { Reporter } from './reporter.ts';
import { Saver } from './saver.ts';
import type { DeployableStatus, Engine, EngineOptions, Pod, Summary } from './types.ts';

/** How long a new Runtime's pods wait for a slow first source before they turn ready without it. */
const FIRST_PLAN_MS = 10_000;

/** How long a new engine waits for its sources and pods before it puts the pods on the stored plan. */
const TAKEOVER_MS = 5000;

const UPKEEP_MS = 30_000;

type Spec = Pick<RuntimeSpec, 'suspend' | 'rollout'>;

export function createEngine(options: EngineOptions): Engine {
  return new RuntimeEngine(options);
}

/** Connects the parts: each hears what it must of the others, and the reporter hears whose status may have changed. */
class RuntimeEngine implements Engine {
  readonly #options: EngineOptions;
  readonly #parts: Parts;
  readonly #holds: Holds;
  readonly #archives: Archives;
  readonly #reporter: Reporter;
  readonly #timers: NodeJS.Timeout[] = [];
  /** Deleted, and still in force. One that is created again is fetched again, as the store may drop its artifacts. */
  readonly #leaving = new Set<ResourceKey>();
  /** What was set before the stored state, which says what need not be fetched again, was loaded. */
  #early? = { resources: new Map<ResourceKey, Deployable>(), pods: [] as Pod[] };
  #spec: Spec = KINDS.Runtime.spec.parse({});
  #closed = false;

  constructor(options: EngineOptions) {
    const { store, references, sources, log } = (this.#options = options);
    const archive = (digest: Digest): Promise<Buffer> => this.archive(digest);
    this.#archives = new Archives(sources.scratchDirectory, () => recoveries(this.#parts, store));
    const saver = new Saver(
      store,
      (digest) => this.#archives.held(digest),
      (before) => this.#saveEnded(before),
    );
    const ledger = new Ledger((state) => saver.save(state));
    const catalog = new Catalog({
      references,
      sources,
      keep: (artifact) => this.#archives.keep(artifact.digest, artifact.archive),
      inForce: (key) => (this.#leaving.has(key) ? undefined : ledger.state.records.get(key)?.current),
      changed: (key, before) => this.#resourceChanged(key, before),
    });
    const fleet = new Fleet({
      log,
      archive,
      rollout: () => this.#spec.rollout,
      membersChanged: () => this.#membersChanged(),
      caughtUp: (member, before) => this.#caughtUp(member, before),
      reported: (bundles) => this.#reported(bundles),
    });
    this.#holds = new Holds(ledger, catalog, (key) => {
      this.#reporter.touch([key]);
      rollouts.wake();
    });
    const rollouts = new Rollouts({
      catalog,
      ledger,
      fleet,
      log,
      holds: this.#holds,
      spec: () => this.#spec,
      changed: (resources) => this.#reporter.touch(resources),
      deployed: (candidates, before, seconds) => this.#deployed(candidates, before, seconds),
      rolledBack: (resources, { fault }, seconds) => {
        log.warn({ resources, code: fault.code, location: fault.location }, `rolled back: ${fault.message}`);
        options.finished?.('RolledBack', seconds);
      },
    });
    this.#parts = { catalog, ledger, fleet, rollouts, saver, listeners: new Listeners(fleet) };
    this.#reporter = new Reporter(this.#parts, () => this.#spec.suspend, options.changed);
  }

  get state(): RuntimeState {
    return this.#parts.ledger.state;
  }

  async start(): Promise<void> {
    const { ledger, saver, rollouts } = this.#parts;
    const stored = await this.#options.store.load();
    if (this.#closed || !this.#early) return;
    if (stored) {
      ledger.restore(stored);
      saver.restore(stored);
    }
    const { resources, pods } = this.#early;
    this.#early = undefined;
    for (const resource of resources.values()) this.set(resource);
    this.#holds.resume();
    rollouts.start();
    this.setPods(pods);
    this.#timers.push(
      setTimeout(() => rollouts.beginAssigning(), ledger.good.plan.bundles.size > 0 ? TAKEOVER_MS : FIRST_PLAN_MS),
      setInterval(() => void this.#upkeep(), UPKEEP_MS),
    );
  }

  configure(spec: Spec): void {
    const toggled = spec.suspend !== this.#spec.suspend;
    this.#spec = spec;
    if (!toggled) return;
    this.#parts.rollouts.wake();
    this.#reporter.touchAll();
  }

  set(resource: Deployable): void {
    if (this.#early) this.#early.resources.set(resourceKey(resource), resource);
    else this.#parts.catalog.set(resource);
  }

  delete(key: ResourceKey): void {
    this.#early?.resources.delete(key);
    if (this.state.resolution.inputs.has(key)) this.#leaving.add(key);
    this.#parts.catalog.delete(key);
  }

  referenceChanged(reference: Reference): void {
    this.#parts.catalog.referenceChanged(reference);
  }

  setPods(pods: Pod[]): void {
    if (this.#early) this.#early.pods = pods;
    else if (!this.#closed) this.#parts.fleet.setPods(pods);
  }

  status(key: ResourceKey): DeployableStatus | undefined {
    return this.#reporter.status(key);
  }

  summary(): Summary {
    return summarize(this.#parts);
  }

  archive(digest: Digest): Promise<Buffer> {
    return this.#archives.get(digest);
  }

  async close(): Promise<void> {
    const { catalog, rollouts, fleet, saver } = this.#parts;
    this.#closed = true;
    for (const timer of this.#timers) clearTimeout(timer);
    catalog.close();
    await rollouts.close();
    await fleet.close();
    this.#holds.close();
    await saver.close();
    this.#reporter.close();
    await this.#archives.close();
  }

  #resourceChanged(key: ResourceKey, before: Input | undefined): void {
    const { catalog, ledger, rollouts } = this.#parts;
    const entry = catalog.entries.get(key);
    if (entry?.prepared.state === 'ready') ledger.describe(key, entry.input!, entry.prepared.version);
    this.#holds.resourceChanged(key, before);
    this.#reporter.resourceChanged(key);
    rollouts.wake(entry?.prepared.state === 'pending' ? undefined : key);
  }

  #membersChanged(): void {
    const { fleet, ledger, listeners, rollouts } = this.#parts;
    const staying = fleet.members.filter(({ pod, report }) => !pod.terminating && (report ?? pod.serving));
    ledger.noteSystemPackages(staying.map(({ report }) => report?.systemPackages));
    listeners.refresh();
    this.#reporter.touchAll();
    rollouts.wake();
  }

  #caughtUp({ confirmed }: Member, before: Resolution | undefined): void {
    if (before && confirmed) this.#reporter.touch(differing(before, confirmed));
    else this.#reporter.touchAll();
    this.#parts.rollouts.podFreed();
  }

  #reported(bundles: BundleId[]): void {
    const { ledger, listeners, catalog } = this.#parts;
    const configs = listeners.refresh(bundles).flatMap((pid) => [...catalog.configuring(pid)]);
    this.#reporter.touch([...ownersOf(ledger.good, bundles), ...configs]);
  }

  #deployed(candidates: Candidate[], before: Resolution, seconds: number): void {
    const { ledger, rollouts } = this.#parts;
    const resources = candidates.flatMap((candidate) => candidate.resources);
    const bundles = candidates.flatMap((candidate) => candidate.bundles);
    for (const key of resources) this.#leaving.delete(key);
    if (bundles.length > 0) this.#holds.codeChanged(rollouts.canary.servicesOf(bundles));
    // A Feature's status tells of other Features, and of the Bundles that override its members.
    const concernsFeatures = bundles.length > 0 || resources.some((key) => key.startsWith('Feature/'));
    const features = concernsFeatures ? [...before.features.keys(), ...ledger.good.features.keys()] : [];
    const concerned = [before, ledger.good].flatMap((resolution) => concernedWith(resolution, bundles));
    this.#reporter.touch([...resources, ...concerned, ...features]);
    this.#options.log.info({ resources: resources.slice(0, 20), seconds }, 'deployed');
    this.#options.finished?.('Deployed', seconds);
  }

  #saveEnded(before: RuntimeState): void {
    const { saver, ledger } = this.#parts;
    if (saver.fault) this.#options.log.error({ code: saver.fault.code }, saver.fault.message);
    this.#reporter.touch(differing(before.resolution, ledger.good));
  }

  /** Lets go of artifacts that nothing needs, and gathers those that only the pods may still have. */
  async #upkeep(): Promise<void> {
    try {
      await this.#archives.retain(digestsInUse(this.#parts));
      await this.#archives.gather(remoteDigests(this.state));
    } catch (error) {
      this.#options.log.warn({ err: error }, 'could not tidy the artifacts');
    }
  }
}
