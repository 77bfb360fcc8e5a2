import { randomUUID } from 'node:crypto';
import { type Artifact, type Fault, toFault } from '../../runtime/protocol/index.ts';
import { sameJson } from '../plan/same-json.ts';
import type { Data, Lookup } from '../values/references.ts';
import { FAULTS } from './base/faults.ts';
import { type Obtained, obtain, type Provenance } from './obtain.ts';
import { nextDelayMs } from './schedule.ts';
import { SessionError } from './network/session.ts';
import { isRemote, sourceKey } from './source-key.ts';
import type { Packed, SourceRequest, SourceSettings, SourceState } from './types.ts';

interface Listener {
  keep(artifact: Artifact): Promise<void> | void;
  changed(): void;
}

interface Inputs {
  request: SourceRequest;
  lookup: Lookup | undefined;
  key: string;
}

const PENDING: SourceState = { state: 'pending' };

/** One source over time: at most one attempt or one timer at once, and a state whose identity moves only with it. */
export class TrackedSource {
  readonly #settings: SourceSettings;
  readonly #cacheDirectory: string;
  readonly #listener: Listener;
  /** Edits of a source in the cluster keep the versions that its ranges first came to, until a retry. */
  #session = randomUUID();
  #inputs: Inputs | undefined;
  #state = PENDING;
  /** The result for the present key. It is kept through failed polls. */
  #packed: Packed | undefined;
  /** What the last download was, so that a poll need not repeat it. */
  #latest: Provenance | undefined;
  #failures = 0;
  #retryAfterSeconds = 0;
  #attempt: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(settings: SourceSettings, cacheDirectory: string, listener: Listener) {
    this.#cacheDirectory = cacheDirectory;
    this.#settings = settings;
    this.#listener = listener;
  }

  resolve(request: SourceRequest, lookup: Lookup | undefined): SourceState {
    const before = this.#inputs;
    const sameReference = contentOf(lookup) === contentOf(before?.lookup);
    const key = before && sameReference && sameSource(before.request, request) ? before.key : keyOf(request, lookup);
    this.#inputs = { request, lookup, key };

    if (key !== before?.key) this.#begin(request.known?.sourceKey === key ? request.known : undefined);
    else if (request.retry !== before.request.retry) this.#retry();
    else if (!sameReference && (this.#state.state !== 'ready' || this.#state.warning)) this.#start();
    else if (request.pollSeconds !== before.request.pollSeconds && !this.#attempt) this.#schedule();
    return this.#state;
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#attempt?.abort();
    this.#attempt = undefined;
  }

  #begin(known: Packed | undefined): void {
    this.stop();
    this.#packed = known;
    this.#latest = known && { pinned: known.pinned, stamp: known.stamp };
    this.#failures = 0;
    this.#state = known ? { state: 'ready', packed: known } : PENDING;
    // Polls that a new operator takes over are spread across their period, which also keeps restarts from starving them.
    if (known) this.#schedule(Math.random());
    else this.#start();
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
    if (inputs.lookup?.state === 'loading') return this.#schedule();
    this.#attempt = new AbortController();
    void this.#run(inputs, this.#attempt.signal);
  }

  async #run({ request, lookup, key }: Inputs, signal: AbortSignal): Promise<void> {
    let fault: Fault | undefined;
    try {
      const cache = {
        directory: this.#cacheDirectory,
        session: isRemote(request.source) ? randomUUID() : this.#session,
      };
      const job = { request, lookup, settings: this.#settings, latest: this.#latest, packing: { cache }, signal };
      const obtained = await obtain(job);
      if (obtained.artifact && !signal.aborted) await this.#listener.keep(obtained.artifact);
      if (!signal.aborted) this.#accept(key, request, obtained);
    } catch (error) {
      fault = toFault(error, FAULTS.SourceFailed);
      if (!signal.aborted) this.#retryAfterSeconds = error instanceof SessionError ? error.retryAfterSeconds : 0;
    }
    if (!signal.aborted) this.#settle(fault);
  }

  #accept(key: string, { process }: SourceRequest, { artifact, ...origin }: Obtained): void {
    this.#latest = origin;
    const content = artifact ?? this.#packed;
    // A new stamp alone is no change, and must cause no write.
    if (!content || (content.digest === this.#packed?.digest && sameJson(origin.pinned, this.#packed.pinned))) return;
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
    const packed = this.#packed;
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

function sameSource(a: SourceRequest, b: SourceRequest): boolean {
  return (
    a.source === b.source && a.digest === b.digest && a.defaultName === b.defaultName && sameJson(a.process, b.process)
  );
}
