import { type Deployable, resourceKey, type ResourceKey, RETRY_ANNOTATION } from '../../crds/index.ts';
import { type Artifact, type ConfigKey, configKey } from '../../runtime/protocol/index.ts';
import type { Input } from '../plan/types.ts';
import { trackSources } from '../sources/tracker.ts';
import type { Packed, SourceSettings, SourceTracker } from '../sources/types.ts';
import { sameJson } from '../plan/same-json.ts';
import type { Version } from '../store/types.ts';
import type { Reference, References } from '../values/references.ts';
import { referencesOf } from '../values/resolve.ts';
import { configsOf, listedBundles, prepare, type Prepared } from './prepare.ts';
import { processTarget } from './process.ts';
import { Relation } from './relation.ts';
import { Settling } from './settling.ts';

export interface Entry {
  resource: Deployable;
  prepared: Prepared;
  /** The latest input that it came to, which outlasts a spell of `pending` or `failed`. */
  input?: Input;
  /** What its sources have come to so far. */
  packed: Packed[];
}

export interface CatalogOptions {
  references: References;
  sources: SourceSettings;
  keep(artifact: Artifact): Promise<void> | void;
  /** The version that is deployed, whose sources need not be fetched again. */
  deployed(key: ResourceKey): Version | undefined;
  /** An entry changed or went. */
  changed(key: ResourceKey): void;
}

export function retryOf({ metadata }: Deployable): string | undefined {
  return metadata.annotations?.[RETRY_ANNOTATION];
}

const referenceId = ({ kind, name }: Reference): string => `${kind}/${name}`;

/** A Runtime's resources, each kept as near to a planner's input as its sources and references allow. */
export class Catalog {
  readonly tracker: SourceTracker;
  readonly #options: CatalogOptions;
  readonly #entries = new Map<ResourceKey, Entry>();
  readonly #references = new Relation<ResourceKey, string>();
  readonly #sources = new Relation<ResourceKey, string>();
  readonly #layers = new Relation<ResourceKey, ConfigKey>();
  readonly #pids = new Relation<ResourceKey, string>();
  readonly #pending = new Set<ResourceKey>();
  readonly #settling: Settling;

  constructor(options: CatalogOptions) {
    this.#options = options;
    this.#settling = new Settling((keys) => {
      for (const key of keys) options.changed(key);
    });
    this.tracker = trackSources(options.sources, {
      references: options.references,
      keep: options.keep,
      changed: (id) => this.#refreshAll(this.#sources.itemsWith(id)),
    });
  }

  get entries(): ReadonlyMap<ResourceKey, Entry> {
    return this.#entries;
  }

  /** The resources that are being fetched, packed or read. */
  get pending(): ReadonlySet<ResourceKey> {
    return this.#pending;
  }

  /** The resources, deleted ones too, that wait for the other layers of a config. */
  settling(): Set<ResourceKey> {
    return this.#settling.resources();
  }

  /** The resources that hold a layer for this PID or factory PID. */
  configuring(pid: string): ReadonlySet<ResourceKey> {
    return this.#pids.itemsWith(pid);
  }

  set(resource: Deployable): void {
    const key = resourceKey(resource);
    const entry = this.#entries.get(key);
    if (entry && asksTheSame(entry.resource, resource)) {
      entry.resource = resource;
      return;
    }
    this.#entries.set(key, { resource, prepared: { state: 'pending' }, input: entry?.input, packed: [] });
    this.#references.set(key, referencesOf(resource).map(referenceId));
    this.#setSources(key, resource);
    this.#refresh(key);
  }

  delete(key: ResourceKey): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.#pending.delete(key);
    this.#references.set(key, []);
    this.#setSources(key);
    this.#settle(key, entry.input, key);
    this.#options.changed(key);
  }

  referenceChanged(reference: Reference): void {
    this.#refreshAll(this.#references.itemsWith(referenceId(reference)), referenceId(reference));
  }

  close(): void {
    this.tracker.close();
    this.#settling.close();
  }

  #setSources(key: ResourceKey, resource?: Deployable): void {
    const ids = resource ? listedBundles(resource).map(({ slot }) => `${key}/${slot}`) : [];
    for (const id of this.#sources.set(key, ids)) if (!ids.includes(id)) this.tracker.forget(id);
  }

  #refreshAll(keys: ReadonlySet<ResourceKey>, cause?: string): void {
    for (const key of Array.from(keys)) this.#refresh(key, cause);
  }

  /** @param cause the object that changed. */
  #refresh(key: ResourceKey, cause: string = key): void {
    const entry = this.#entries.get(key)!;
    const before = entry.input;
    const known = this.#options.deployed(key)?.packed ?? {};
    entry.packed = [];
    const prepared = prepare(entry.resource, this.#options.references, ({ slot, name, fields }) => {
      const source = this.tracker.resolve(`${key}/${slot}`, {
        source: fields.source,
        digest: fields.digest,
        pollSeconds: fields.pollSeconds,
        defaultName: name,
        process: processTarget(fields.process),
        retry: retryOf(entry.resource),
        known: Object.hasOwn(known, slot) ? known[slot] : undefined,
      });
      if (source.state === 'ready') entry.packed.push(source.packed);
      return source;
    });
    entry.prepared = prepared;
    if (prepared.state === 'pending') this.#pending.add(key);
    else this.#pending.delete(key);
    if (prepared.state === 'ready' && prepared.input.fingerprint !== before?.fingerprint) {
      entry.input = prepared.input;
      this.#settle(key, before, cause);
    }
    this.#options.changed(key);
  }

  /** Call it when the entry has its new input, or is gone. */
  #settle(key: ResourceKey, before: Input | undefined, cause: string): void {
    const input = this.#entries.get(key)?.input;
    const configs = configsOf(input).map(configKey);
    this.#pids.set(
      key,
      configsOf(input).map(({ pid }) => pid),
    );
    const isNew = this.#options.deployed(key) === undefined;
    for (const config of new Set([...configs, ...this.#layers.set(key, configs)])) {
      const objects = [...new Set([key, ...this.#layers.itemsWith(config)].flatMap((one) => this.#objectsOf(one)))];
      if (objects.every((one) => one === key) && !this.#settling.isOpen(config)) continue;
      const [old, next] = [before, input].map((one) => configsOf(one).filter((layer) => configKey(layer) === config));
      // A new resource has just read all of its objects. So has one that a new operator finds, but that is no change.
      const unchanged = before ? sameJson(old, next) : !isNew;
      const changed = unchanged ? [] : before ? [cause] : this.#objectsOf(key);
      this.#settling.touch(config, { resource: key, isNew, objects, changed });
    }
    if (input && input.kind !== 'ManagedServiceConfig') this.#settling.accompany(key);
  }

  /** The objects that hold the values of a resource's layers. */
  #objectsOf(key: ResourceKey): string[] {
    const resource = this.#entries.get(key)?.resource;
    if (resource?.kind !== 'ManagedServiceConfig' || resource.spec.valuesFrom.length === 0) return [key];
    return [...(Object.keys(resource.spec.properties).length > 0 ? [key] : []), ...this.#references.tagsOf(key)];
  }
}

function asksTheSame(old: Deployable, next: Deployable): boolean {
  return (
    next.metadata.generation !== undefined &&
    old.metadata.generation === next.metadata.generation &&
    old.metadata.uid === next.metadata.uid &&
    retryOf(old) === retryOf(next)
  );
}
