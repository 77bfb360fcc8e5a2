import { randomUUID } from 'node:crypto';
import { type Artifact, type Fault, toFault } from '../../runtime/protocol/index.ts';
import type { CacheOptions } from '../pack/package/types.ts';
import { sameJson } from '../plan/same-json.ts';
import type { Data, Lookup } from '../values/references.ts';
import { FAULTS } from './base/faults.ts';
import { type Obtained, obtain, type Provenance } from './obtain.ts';
import { nextDelayMs } from './schedule.ts';
import { SessionError } from './network/session.ts';
import { isRefusal, isSatisfied, readTrust } from './signatures/trust.ts';
import { isRemote, sourceKey } from './source-key.ts';
import type { Packed, SourceRequest, SourceSettings, SourceState } from './types.ts';

type Cache = Omit<CacheOptions, 'session'>;

interface Listener {
  keep(artifact: Artifact): Promise<void> | void;
  changed(): void;
}

interface Inputs {
  request: SourceRequest;
  lookup: Lookup | undefined;
  /** The Secret that `verify` names. */
  publicKeys: Lookup | undefined;
  key: string;
}

const PENDING: SourceState = { state: 'pending' };

/** One source over time: at most one attempt or one timer at once, and a state whose identity moves only with it. */
export class TrackedSource {
  readonly #settings: SourceSettings;
  readonly #cache: Cache;
  readonly #listener: Listener;
  /** Edits of a source in the cluster keep the versions that its ranges first came to, until a retry. */
  #session = randomUUID();
  #inputs: Inputs | undefined;
  #state = PENDING;
  /** The result for the present key. It is kept through failed polls, and offered only while it is trusted. */
  #packed: Packed | undefined;
  /** What the last download was, so that a poll need not repeat it. */
  #latest: Provenance | undefined;
  #failures = 0;
  #retryAfterSeconds = 0;
  #attempt: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(settings: SourceSettings, cache: Cache, listener: Listener) {
    this.#cache = cache;
    this.#settings = settings;
    this.#listener = listener;
  }

  resolve(request: SourceRequest, lookup: Lookup | undefined, publicKeys?: Lookup): SourceState {
    const before = this.#inputs;
    const sameReference = contentOf(lookup) === contentOf(before?.lookup);
    const key = before && sameReference && sameSource(before.request, request) ? before.key : keyOf(request, lookup);
    this.#inputs = { request, lookup, publicKeys, key };

    if (key !== before?.key) this.#begin(request.known?.sourceKey === key ? request.known : undefined);
    else this.#follow(before, this.#inputs);
    return this.#state;
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#attempt?.abort();
    this.#attempt = undefined;
  }

  /** Reacts to what has changed around a source that is still the same. */
  #follow(before: Inputs, { request, lookup, publicKeys }: Inputs): void {
    const isTroubled = this.#state.state !== 'ready' || this.#state.warning;
    if (request.retry !== before.request.retry) this.#retry();
    else if (contentOf(publicKeys) !== contentOf(before.publicKeys)) this.#keysChanged();
    else if (contentOf(lookup) !== contentOf(before.lookup) && isTroubled) this.#start();
    else if (request.pollSeconds !== before.request.pollSeconds && !this.#attempt) this.#schedule();
  }

  #begin(known: Packed | undefined): void {
    this.stop();
    this.#packed = known;
    this.#latest = known && { pinned: known.pinned, stamp: known.stamp, signedBy: known.signedBy };
    this.#failures = 0;
    const packed = this.#trusted();
    this.#state = packed ? { state: 'ready', packed } : PENDING;
    // Polls that a new operator takes over are spread across their period, which also keeps restarts from starving them.
    if (packed) this.#schedule(Math.random());
    else this.#start();
  }

  /** An attempt that is under way judges by the old keys, so it starts again. */
  #keysChanged(): void {
    const isTrusted = this.#trusted() !== undefined;
    const isAtRest = !this.#attempt && this.#latest && !faultOf(this.#state);
    if (isTrusted && isAtRest) return this.#state.state === 'pending' ? this.#begin(this.#packed) : undefined;
    if (!isTrusted && this.#state.state === 'ready') this.#state = PENDING;
    this.#failures = 0;
    this.#start();
  }

  /** The result, unless it lacks a signature that the present keys call for. This asks no registry. */
  #trusted(): Packed | undefined {
    if (!this.#inputs || !this.#packed) return undefined;
    try {
      const trust = readTrust(this.#settings, this.#inputs.request.source, this.#inputs.publicKeys);
      return !trust || isSatisfied(trust, this.#packed.signedBy) ? this.#packed : undefined;
    } catch {
      // The next attempt meets the same fault, and reports it.
      return undefined;
    }
  }

  #retry(): void {
    this.#session = randomUUID();
    this.#latest = undefined;
    this.#failures = 0;
    this.#state = PENDING;
    this.#start();
  }

  #start(): void {
    this.stop();
    const inputs = this.#inputs;
    if (!inputs) return;
    if (inputs.lookup?.state === 'loading' || inputs.publicKeys?.state === 'loading') return this.#schedule();
    this.#attempt = new AbortController();
    void this.#run(inputs, this.#attempt.signal);
  }

  async #run(inputs: Inputs, signal: AbortSignal): Promise<void> {
    const { request, key } = inputs;
    let fault: Fault | undefined;
    try {
      const obtained = await this.#obtain(inputs, signal);
      if (obtained.artifact && !signal.aborted) await this.#listener.keep(obtained.artifact);
      if (!signal.aborted) this.#accept(key, request, obtained);
    } catch (error) {
      fault = toFault(error, FAULTS.SourceFailed);
      if (!signal.aborted) this.#retryAfterSeconds = error instanceof SessionError ? error.retryAfterSeconds : 0;
    }
    if (!signal.aborted) this.#settle(fault);
  }

  /** It rejects and never throws, since listeners must not be called from within `resolve`. */
  async #obtain({ request, lookup, publicKeys }: Inputs, signal: AbortSignal): Promise<Obtained> {
    const [settings, latest] = [this.#settings, this.#latest];
    const trust = readTrust(settings, request.source, publicKeys);
    // New keys are no reason to follow a tag, so a source that is not polled is verified at the digest that it has.
    const { source } = (trust && request.pollSeconds === undefined && latest?.pinned) || request;
    const cache = { ...this.#cache, session: isRemote(source) ? randomUUID() : this.#session };
    return obtain({ request: { ...request, source }, lookup, settings, trust, latest, packing: { cache }, signal });
  }

  #accept(key: string, { process }: SourceRequest, { artifact, ...origin }: Obtained): void {
    this.#latest = origin;
    const content = artifact ?? this.#packed;
    // A new stamp alone is no change, and must cause no write.
    if (!content || (content.digest === this.#packed?.digest && sameOrigin(origin, this.#packed))) return;
    const { digest, manifest, warnings } = content;
    this.#packed = {
      sourceKey: key,
      digest,
      manifest,
      ...(warnings && { warnings }),
      ...(process && { process }),
      ...origin,
    };
  }

  #settle(fault: Fault | undefined): void {
    const before = this.#state;
    const packed = fault && isRefusal(fault) ? undefined : this.#trusted();
    let after = before;
    if (packed) after = fault ? { state: 'ready', packed, warning: fault } : { state: 'ready', packed };
    else if (fault) after = { state: 'failed', fault };

    const moved = !sameJson(before, after);
    if (moved) this.#state = after;
    this.#attempt = undefined;
    this.#failures = fault ? this.#failures + 1 : 0;
    this.#schedule();
    if (moved) this.#listener.changed();
  }

  #schedule(share = 1): void {
    clearTimeout(this.#timer);
    const request = this.#inputs?.request;
    const pollSeconds = request && isRemote(request.source) ? request.pollSeconds : undefined;
    const transient = faultOf(this.#state)?.transient === true;
    const last = { failures: this.#failures, retryAfterSeconds: this.#retryAfterSeconds };
    const wait = nextDelayMs({ ...last, transient, pollSeconds }, Math.random());
    if (wait !== undefined) this.#timer = setTimeout(() => this.#start(), wait * share).unref();
  }
}

function keyOf(request: SourceRequest, lookup: Lookup | undefined): string {
  return sourceKey(request, request.source.configMapRef && lookup?.state === 'found' ? lookup.data : undefined);
}

function contentOf(lookup: Lookup | undefined): Data | string | undefined {
  return lookup?.state === 'found' ? lookup.data : lookup?.state;
}

function faultOf(state: SourceState): Fault | undefined {
  if (state.state === 'failed') return state.fault;
  return state.state === 'ready' ? state.warning : undefined;
}

function sameOrigin(a: Provenance, b: Provenance): boolean {
  return sameJson(a.pinned, b.pinned) && sameJson(a.signedBy, b.signedBy);
}

function sameSource(a: SourceRequest, b: SourceRequest): boolean {
  return (
    a.source === b.source && a.digest === b.digest && a.defaultName === b.defaultName && sameJson(a.process, b.process)
  );
}
