import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import { MultiMap } from '../base/collections.ts';
import type { BundleId } from '../protocol/index.ts';
import type { RouteGroupState } from './entry.ts';
import { type Departure, patienceFor, PROMPT_MS, UNANSWERED_MS } from './patience.ts';
import { isEventStream } from './responses.ts';
import type { Result, RouteRecord } from './route-history.ts';

/** How many requests of one bundle are followed after their clients have left. Further ones are not counted. */
const MOST_ABANDONED = 500;

/** What is known here of a request. */
export interface PendingRequest {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly started: number;
  /** Who has it now. */
  readonly holder: RouteGroupState | undefined;
  /** What its handler returned, if that is a promise. */
  readonly handling: Promise<unknown> | undefined;
  /** The record of its route, if it is a request that should get an answer and end. */
  readonly record: RouteRecord | undefined;
  wait: Wait | undefined;
  /** Counts it for its holder. Only the first call does. */
  settle(result: Result): void;
}

/** Follows a request that was open at a sweep, or whose client left before its end. Most requests never have one. */
export class Wait {
  /** Set once there is nothing more to find out. */
  over = false;
  readonly #pending: PendingRequest;
  #silentMs = 0;
  #written: number | undefined;
  #moving = false;
  #departure: Departure | undefined;
  #handlerReturned = false;

  constructor(pending: PendingRequest) {
    this.#pending = pending;
  }

  /** Whether it may count as unanswered within seconds. */
  get inDoubt(): boolean {
    const { holder, started } = this.#pending;
    if (this.over || this.#moving || !holder || started < holder.history.changedAt) return false;
    return !this.#isEventStream() && this.#patience() === UNANSWERED_MS;
  }

  clientLeft(): void {
    const { request, response, handling, started } = this.#pending;
    const sending = response.listenerCount('drain') + response.listenerCount('unpipe') > 0;
    const noticed = response.listenerCount('close') > 1 || request.listenerCount('close') > 0;
    this.#departure = { afterMs: performance.now() - started, noticed };
    this.over ||= sending || !request.complete || this.#patience() === 'excused';
    this.#moving = false;
    // Some frameworks end no response whose client has left. A handler that returns from now on has done its work.
    let returnedBefore = true;
    const returned = (): void => void (this.#handlerReturned = !returnedBefore);
    handling?.then(returned, returned);
    queueMicrotask(() => (returnedBefore = false));
  }

  /** The handler has ended the response. One that does so late, and well, shows that the route makes requests wait. */
  ended(): void {
    const { record, response } = this.#pending;
    if (record && this.#silentMs >= UNANSWERED_MS && response.statusCode < 400) record.waitedAt = performance.now();
  }

  pass(milliseconds: number): void {
    const pending = this.#pending;
    if (this.over) return;
    const { record, holder } = pending;
    this.over = !record || !holder || this.#isEventStream() || this.#hasFinishedAlone(record);
    if (this.over) return;
    this.#moving = !this.#departure && this.#hasMoved();
    this.#silentMs = this.#moving ? 0 : this.#silentMs + milliseconds;
    if (this.#silentMs >= PROMPT_MS) this.#judge(record!, holder!);
  }

  #judge(record: RouteRecord, { history }: RouteGroupState): void {
    const pending = this.#pending;
    const patience = this.#patience();
    if (patience === 'unlimited') record.waitedAt = performance.now();
    if (this.#silentMs < (typeof patience === 'number' ? patience : UNANSWERED_MS)) return;
    this.over = true;
    if (typeof patience === 'number' && pending.started >= history.changedAt) pending.settle('unanswered');
    else history.count(record, 'overdue', pending.started);
  }

  #patience(): ReturnType<typeof patienceFor> {
    const { record, holder, started } = this.#pending;
    if (!record || !holder) return 'excused';
    const { changedAt, earlierChangeAt } = holder.history;
    const times = { changedAt: started < changedAt ? earlierChangeAt : changedAt, now: performance.now() };
    return patienceFor(record, times, this.#departure);
  }

  /** Whether the handler came to its end after the client had left, or its revision has been replaced since. */
  #hasFinishedAlone(record: RouteRecord): boolean {
    const { response, started, holder } = this.#pending;
    if (!this.#departure) return false;
    if (!response.writableEnded && !this.#handlerReturned) return !holder?.live;
    const now = performance.now();
    if (this.#silentMs >= PROMPT_MS) record.waitedAt = now;
    else if (response.writableEnded && response.statusCode < 400) record.answeredPromptly(now - started, now);
    return true;
  }

  /** Whether it is the client that is slow, or bytes have gone out since the last look. */
  #hasMoved(): boolean {
    const { request, response } = this.#pending;
    const { socket } = response;
    if (!socket || !request.complete || response.writableEnded || socket.writableLength > 0) return true;
    const before = this.#written ?? socket.bytesWritten;
    this.#written = socket.bytesWritten;
    return this.#written !== before;
  }

  #isEventStream(): boolean {
    const { request, response } = this.#pending;
    return request.headers.accept === 'text/event-stream' || isEventStream(response);
  }
}

/** Finds the requests that get no answer. It looks at the open ones from time to time, so that none needs a timer. */
export class UnansweredRequests {
  readonly #open: readonly PendingRequest[];
  readonly #abandoned = new Set<PendingRequest>();
  readonly #byHolder = new MultiMap<RouteGroupState | undefined, PendingRequest>();

  constructor(open: readonly PendingRequest[]) {
    this.#open = open;
  }

  /** Takes over a request whose client left before the handler had ended it. */
  abandoned(pending: PendingRequest): void {
    const wait = (pending.wait ??= new Wait(pending));
    wait.clientLeft();
    if (wait.over) return pending.settle('left');
    if (this.#byHolder.get(pending.holder).size >= MOST_ABANDONED) return;
    this.#abandoned.add(pending);
    this.#byHolder.add(pending.holder, pending);
  }

  /** Time is what the caller says, and not the clock's, so that a process which stood still holds it against nobody. */
  sweep(milliseconds: number): void {
    for (const pending of this.#open) (pending.wait ??= new Wait(pending)).pass(milliseconds);
    for (const pending of this.#abandoned) {
      pending.wait!.pass(milliseconds);
      if (!pending.wait!.over) continue;
      pending.settle('left');
      this.#abandoned.delete(pending);
      this.#byHolder.delete(pending.holder, pending);
    }
  }

  /** The age of the bundle's oldest request that may soon count as unanswered. */
  waitingMs(bundle: BundleId): number | undefined {
    let oldest = Infinity;
    for (const pending of [...this.#open, ...this.#abandoned]) {
      if (pending.holder?.owner.id !== bundle || pending.started >= oldest) continue;
      if ((pending.wait ??= new Wait(pending)).inDoubt) oldest = pending.started;
    }
    return oldest === Infinity ? undefined : Math.ceil(performance.now() - oldest);
  }
}
