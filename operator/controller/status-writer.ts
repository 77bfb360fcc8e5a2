import { isDeepStrictEqual } from 'node:util';
import { type GraftResource, RETRY_ANNOTATION } from '../../crds/index.ts';
import { hasStatus } from '../kube/errors.ts';
import { recordEvent } from '../kube/events.ts';
import { graftType } from '../kube/objects.ts';
import { KeyedQueue } from '../kube/queue.ts';
import { type Context, willRetry } from './context.ts';
import { CountPacer, differInCountsAlone } from './count-pacer.ts';
import { type AnyStatus, noticesFor, readyVersion } from './notices.ts';
import { holds } from './runtime-condition.ts';
import { WriteBudget } from './write-budget.ts';

export interface Statuses<T> {
  /** The resource as the API server last showed it. */
  stored(key: string): T | undefined;
  /** Undefined leaves the status as it is. */
  wanted(resource: T): AnyStatus | undefined;
}

/** Lets a push have the processor first. */
const GATHER_MS = 30;
/** A change that ends sooner than this is never shown as in progress, and so costs one write. */
const PROGRESS_MS = 300;

/**
 * The one place that writes statuses and Events. Call `touch` whenever the stored or the wanted status may have
 * changed, which includes the echo of a write.
 */
export class StatusWriter<T extends GraftResource> {
  readonly #context: Context;
  readonly #source: Statuses<T>;
  readonly #queue: KeyedQueue;
  readonly #inProgressSince = new Map<string, number>();
  readonly #budget = new WriteBudget();
  readonly #pacer = new CountPacer();
  readonly #announced = new Map<string, string>();

  constructor(context: Context, source: Statuses<T>) {
    this.#context = context;
    this.#source = source;
    const failed = willRetry(context, 'Cannot write a status');
    this.#queue = new KeyedQueue({
      concurrency: 4,
      run: (key) => this.#run(key),
      group: (key) => this.#group(key),
      failed,
      signal: context.signal,
    });
  }

  touch(key: string, delayMs = GATHER_MS): void {
    this.#queue.add(key, delayMs);
  }

  /** Someone may be waiting for a change, so it does not queue behind the thousand pod counts that a new pod moves. */
  #group(key: string): string {
    const { metadata, status } = this.#source.stored(key) ?? {};
    const awaited = status?.observedGeneration !== metadata?.generation;
    return `${metadata?.namespace}/${awaited}`;
  }

  async #run(key: string): Promise<void> {
    const resource = this.#source.stored(key);
    if (!resource) {
      this.#announced.delete(key);
      this.#budget.forget(key);
    }
    const wanted = resource && this.#source.wanted(resource);
    // Through JSON, which drops undefined fields as the API server would.
    const status = wanted && (JSON.parse(JSON.stringify(wanted)) as AnyStatus);
    if (resource && status && !isDeepStrictEqual(status, resource.status)) {
      const waitMs = this.#delay(key, resource, status);
      if (waitMs > 0) return this.touch(key, waitMs);
      const budgetMs = this.#budget.take(key, versionOf(resource, status), performance.now());
      if (budgetMs > 0) return this.touch(key, budgetMs);
      if (!(await this.#write(resource, status))) return;
      await this.#announce(key, resource, status);
    }
    this.#inProgressSince.delete(key);
    this.#pacer.done(key);
  }

  #delay(key: string, { metadata, spec, status: before }: T, status: AnyStatus): number {
    if (!holds(status, 'Reconciling')) {
      const isPaced = 'runtime' in spec && differInCountsAlone(before, status);
      return isPaced ? this.#pacer.wait(`${metadata.namespace}/${spec.runtime}`, key, performance.now()) : 0;
    }
    const since = this.#inProgressSince.get(key) ?? performance.now();
    this.#inProgressSince.set(key, since);
    return since + PROGRESS_MS - performance.now();
  }

  /** False when the resource has moved on, in which case its watch will touch it again. */
  async #write({ kind, metadata }: T, status: AnyStatus): Promise<boolean> {
    const patch = [
      { op: 'replace', path: '/metadata/resourceVersion', value: metadata.resourceVersion },
      { op: 'add', path: '/status', value: status },
    ];
    try {
      const collection = this.#context.client.collection(graftType(kind), metadata.namespace);
      await collection.patch(metadata.name, patch, { subresource: 'status' });
      return true;
    } catch (error) {
      if (hasStatus(error, 404, 409)) return false;
      throw error;
    }
  }

  async #announce(key: string, resource: T, status: AnyStatus): Promise<void> {
    const { client, log } = this.#context;
    const { kind, metadata, status: before } = resource;
    const announced = readyVersion(before) ?? this.#announced.get(key);
    if (announced && !status.fault && !holds(status, 'Ready')) this.#announced.set(key, announced);
    else this.#announced.delete(key);

    for (const notice of noticesFor(before, status, announced)) {
      const about = { namespace: metadata.namespace, resource: `${kind}/${metadata.name}`, reason: notice.reason };
      log[notice.type === 'Warning' ? 'warn' : 'info'](about, notice.message);
      // Events are a courtesy. A namespace that is being deleted refuses them, for one.
      await recordEvent(client, resource, notice).catch((error) =>
        log.debug({ error: String(error) }, 'Lost an Event'),
      );
    }
  }
}

/** What a status answers: a spec, a request to try again, or what a polled source has become. */
function versionOf({ metadata }: GraftResource, status: AnyStatus): string {
  return [metadata.uid, metadata.generation, metadata.annotations?.[RETRY_ANNOTATION], status.digest].join();
}
