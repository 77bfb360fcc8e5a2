import { setMaxListeners } from 'node:events';
import type { Logger } from 'pino';
import { GROUP } from '../../crds/index.ts';
import { pause } from '../../runtime/base/backoff.ts';
import type { Collection } from './collection.ts';
import { hasStatus } from './errors.ts';
import type { KubeObject } from './objects.ts';

export interface Lease extends KubeObject {
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface Term {
  /** Higher than that of every earlier leader. */
  epoch: number;
  /** Aborts when the Lease is, or may be, lost. All work must end at once. */
  deposed: AbortSignal;
}

export interface ElectionOptions {
  leases: Collection<Lease>;
  name: string;
  /** No two live processes share one. */
  identity: string;
  log: Logger;
  /** Starts the leader's work. The function that it returns ends the work, before the Lease is given up. */
  lead(term: Term): () => Promise<void>;
}

const EPOCH_ANNOTATION = `${GROUP}/epoch`;
const LEASE_SECONDS = 15;
/** Less than the Lease lasts, so that a leader stops before another may start. */
const DEADLINE_MS = 10_000;
const RENEW_MS = 2000;
const POLL_MS = 1000;
const REQUEST = { timeoutMs: 4000 };

/** The clock keeps epochs rising when the Lease, and with it the last epoch, has been deleted. */
const nextEpoch = (highestSeen: number, now: number): number => Math.max(highestSeen + 1, now);

const epochOf = (lease: Lease): number => Number(lease.metadata.annotations?.[EPOCH_ANNOTATION]) || 0;
const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

/** Leader election on a Lease. Expiry is measured on this process's own clock, from the last change that it saw. */
export class Election {
  /** Whether the Lease has been read at least once. */
  joined = false;
  readonly #options: ElectionOptions;
  #seen: { version?: string; holder?: string; at: number } = { at: 0 };
  #epoch = 0;

  constructor(options: ElectionOptions) {
    this.#options = options;
  }

  /** Stands for election, again after each lost term. When `stop` aborts, it hands over and resolves. */
  async run(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const began = performance.now();
      const lease = await this.#acquire().catch((error: unknown) => this.#note(error));
      if (lease) await this.#serve(lease, began, stop);
      await pause(POLL_MS, stop);
    }
  }

  async #acquire(): Promise<Lease | undefined> {
    const { leases, name, identity } = this.#options;
    const found = await leases.get(name, REQUEST);
    this.joined = true;
    // A deleted Lease frees nothing: its holder is still at work, and will make it again.
    if (found && found.metadata.resourceVersion !== this.#seen.version) {
      this.#seen = {
        version: found.metadata.resourceVersion,
        holder: found.spec.holderIdentity,
        at: performance.now(),
      };
      this.#epoch = Math.max(this.#epoch, epochOf(found));
    }
    const { holder, at } = this.#seen;
    if (holder && holder !== identity && performance.now() - at < LEASE_SECONDS * 1000) return undefined;

    this.#epoch = nextEpoch(this.#epoch, Date.now());
    const leaseTransitions = found ? (found.spec.leaseTransitions ?? 0) + 1 : 0;
    return this.#write(found, { acquireTime: microTime(), leaseTransitions });
  }

  async #serve(acquired: Lease, began: number, stop: AbortSignal): Promise<void> {
    const { log, lead } = this.#options;
    const term = new AbortController();
    setMaxListeners(0, term.signal);
    log.info({ epoch: this.#epoch }, 'Became the leader');
    const resign = lead({ epoch: this.#epoch, deposed: term.signal });
    const renewals = this.#keep(acquired, began, term);

    await new Promise<void>((resolve) => {
      if (stop.aborted) resolve();
      stop.addEventListener('abort', () => resolve(), { signal: term.signal });
      term.signal.addEventListener('abort', () => resolve());
    });
    if (term.signal.aborted) log.warn('Lost the Lease, and stopped leading');
    await resign();
    term.abort();
    await renewals;
    if (stop.aborted) await this.#release().catch((error: unknown) => this.#note(error));
  }

  async #keep(acquired: Lease, began: number, term: AbortController): Promise<void> {
    const expireFrom = (time: number): NodeJS.Timeout =>
      setTimeout(() => term.abort(), time + DEADLINE_MS - performance.now());
    let deadline = expireFrom(began);
    let lease = acquired;
    for (await pause(RENEW_MS, term.signal); !term.signal.aborted; await pause(RENEW_MS, term.signal)) {
      const sent = performance.now();
      try {
        const renewed = await this.#renew(lease);
        if (!renewed) break;
        lease = renewed;
        clearTimeout(deadline);
        deadline = expireFrom(sent);
      } catch (error) {
        this.#note(error);
      }
    }
    clearTimeout(deadline);
    term.abort();
  }

  /** Undefined when another holds the Lease. */
  async #renew(lease: Lease): Promise<Lease | undefined> {
    try {
      return await this.#write(lease, lease.spec);
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
      const found = await this.#options.leases.get(this.#options.name, REQUEST);
      return !found || this.#holds(found) ? this.#write(found, lease.spec) : undefined;
    }
  }

  async #release(): Promise<void> {
    const { leases, name, log } = this.#options;
    const found = await leases.get(name, REQUEST);
    if (!found || !this.#holds(found)) return;
    await leases.replace({ ...found, spec: { ...found.spec, holderIdentity: undefined } }, REQUEST);
    log.info('Handed the Lease over');
  }

  #holds(lease: Lease): boolean {
    return lease.spec.holderIdentity === this.#options.identity && epochOf(lease) === this.#epoch;
  }

  #write(over: Lease | undefined, spec: Lease['spec']): Promise<Lease> {
    const { leases, name, identity } = this.#options;
    const annotations = { ...over?.metadata.annotations, [EPOCH_ANNOTATION]: String(this.#epoch) };
    const lease = {
      metadata: { ...over?.metadata, name, annotations },
      spec: { ...spec, holderIdentity: identity, leaseDurationSeconds: LEASE_SECONDS, renewTime: microTime() },
    };
    return over ? leases.replace(lease, REQUEST) : leases.create(lease, REQUEST);
  }

  #note(error: unknown): undefined {
    // A conflict only means that another was quicker.
    if (!hasStatus(error, 409)) this.#options.log.warn({ error: String(error) }, 'Cannot reach the Lease');
    return undefined;
  }
}
