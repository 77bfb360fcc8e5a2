import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
// The global of this name is a getter, which each request would call twice.
import { performance } from 'node:perf_hooks';
import type { BundleId } from '../protocol/index.ts';
import type { TableEntry, Fallback, Filter, Route, RouteGroupState } from './entry.ts';
import { PROMPT_MS } from './patience.ts';
import { cutResponse, sendStatus, statusOf } from './responses.ts';
import type { RequestContext, Trace } from './request-context.ts';
import { isError, type Result, type RouteRecord } from './route-history.ts';
import type { PendingRequest, UnansweredRequests, Wait } from './unanswered.ts';

/** Nginx's status for a request whose client left before the answer. */
export const CLIENT_LEFT = 499;

export interface RequestObserver {
  responded(bundle: BundleId, status: number, seconds: number): void;
  unanswered?(bundle: BundleId): void;
}

/** What the exchanges of one router share. */
export interface OpenRequests {
  /** In no order. An array, since a Set that churns at each request keeps dead responses from the young collector. */
  readonly open: Exchange[];
  readonly unanswered: Pick<UnansweredRequests, 'abandoned'>;
  readonly observer: RequestObserver | undefined;
  /** The `codeId` of the bundle that was last given a request. */
  lastCodeId: number;
}

/** One request, bound for its whole life to the route and filters that were live when it came. */
export class Exchange implements Fallback, PendingRequest {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly started = performance.now();
  handling: Promise<unknown> | undefined;
  wait: Wait | undefined;
  /** As it came, before any mount took its prefix off. */
  readonly #url: string;
  readonly #openRequests: OpenRequests;
  readonly #route: Route | undefined;
  readonly #filters: readonly Filter[];
  readonly #next: (() => void) | undefined;
  /** Its place in the open requests, or -1 once it is over. */
  #slot: number;
  #filtersRun = 0;
  /** Who has the request now, and so is responsible for its status. */
  #holder: RouteGroupState | undefined;
  #broken = false;
  #settled = false;
  #record: RouteRecord | undefined;
  #trace: Trace | undefined;

  constructor(
    openRequests: OpenRequests,
    request: IncomingMessage,
    response: ServerResponse,
    route: Route | undefined,
    filters: readonly Filter[],
    next?: () => void,
  ) {
    this.request = request;
    this.response = response;
    this.#url = request.url!;
    this.#openRequests = openRequests;
    this.#route = route;
    this.#filters = filters;
    this.#next = next;
    this.#slot = openRequests.open.push(this) - 1;
    route?.enter();
    for (const filter of filters) filter.enter();
    this.watch(() => this.#finish());
  }

  get socket(): Socket {
    return this.request.socket;
  }

  get holder(): RouteGroupState | undefined {
    return this.#holder;
  }

  /** A filter that keeps a request is held to the record of the route behind it. */
  get record(): RouteRecord | undefined {
    return (this.#record ??= this.#recordIn(this.#route?.group ?? this.#holder));
  }

  proceedTraced(tracer: RequestContext, pinned = true): void {
    this.#trace = { response: pinned ? this.response : undefined, codeId: 0, epoch: undefined };
    tracer.follow(this.#trace, () => this.proceed());
  }

  /** Gives the request to the next filter, or after the last to the route. The watchdog knows it by its name. */
  proceed(): void {
    // A filter may pass on a request whose client has left, and whose route has since been closed.
    if (this.#slot < 0 || this.response.writableEnded) return;
    const filter = this.#filters[this.#filtersRun];
    const group = (filter ?? this.#route)?.group;
    if (!group) return this.decline();
    this.#holder = group;
    this.#openRequests.lastCodeId = group.owner.codeId;
    if (this.#trace) this.#trace.codeId = group.owner.codeId;
    try {
      const result = filter ? this.#runFilter(filter) : this.serve(this.#route!);
      if (!(result instanceof Promise)) return;
      result.catch((error: unknown) => this.fail(error, group));
      if (group === this.#holder) this.handling = result;
    } catch (error) {
      this.fail(error, group);
    }
  }

  decline(): void {
    if (this.response.headersSent) return;
    if (!this.#next) return sendStatus(this.response, 404);
    if (this.#slot >= 0) this.#holder = undefined;
    if (this.#trace) this.#trace.codeId = 0;
    this.#next();
  }

  fail(error: unknown, culprit = this.#holder): void {
    const status = statusOf(error);
    if (status >= 500) culprit?.owner.log.error({ err: error, method: this.request.method }, 'A request failed');
    if (this.response.writableEnded) return;
    if (this.#slot >= 0) this.#holder = culprit;
    this.#broken = this.begun;
    if (this.#broken) this.socket.destroy();
    else sendStatus(this.response, status);
  }

  settle(result: Result, now = performance.now()): void {
    const holder = this.#holder;
    if (this.#settled || !holder) return;
    this.#settled = true;
    holder.traffic.count(isError(result), now);
    holder.history.count(holder === this.#route?.group ? this.record : this.#recordIn(holder), result, this.started);
    if (result !== 'unanswered') return;
    holder.traffic.unanswered++;
    this.#openRequests.observer?.unanswered?.(holder.owner.id);
  }

  dependsOn(entries: ReadonlySet<TableEntry>): boolean {
    return (this.#route !== undefined && entries.has(this.#route)) || this.#filters.some((one) => entries.has(one));
  }

  /** Ends it as cleanly as its protocol allows. */
  cut(): void {
    cutResponse(this.response);
  }

  /** Whether part of the answer has gone out. */
  protected get begun(): boolean {
    return this.response.headersSent;
  }

  protected get status(): number {
    return this.response.headersSent ? this.response.statusCode : CLIENT_LEFT;
  }

  /** Whether the bundle has done all that it had to, now that the request is over. */
  protected get concluded(): boolean {
    return this.response.writableEnded;
  }

  protected serve(route: Route): unknown {
    return route.mount.handle(this.request, this.response, this);
  }

  protected watch(finish: () => void): void {
    const { response } = this;
    response.on('close', finish);
    if (response.socket) return;
    // A pipelined response hears nothing of its connection until its turn comes.
    const { socket } = this;
    socket.setMaxListeners(0).on('close', finish);
    response.once('socket', () => socket.off('close', finish));
  }

  #runFilter(filter: Filter): unknown {
    this.#filtersRun++;
    let passed = false;
    return filter.run(this.request, this.response, (error) => {
      if (passed) return;
      passed = true;
      if (error) this.fail(error, filter.group);
      else this.proceed();
    });
  }

  #finish(): void {
    if (this.#slot < 0) return;
    const last = this.#openRequests.open.pop()!;
    if (last !== this) {
      this.#openRequests.open[this.#slot] = last;
      last.#slot = this.#slot;
    }
    this.#slot = -1;
    if (this.#trace) this.#trace.response = undefined;
    this.#count();
    this.#route?.leave();
    for (const filter of this.#filters) filter.leave();
  }

  #count(): void {
    const now = performance.now();
    const holder = this.#holder;
    if (holder) this.#countFor(holder, now);
    // A filter that passed the request on did its part well. Without these, one failure would be a rate of 100%.
    for (let index = 0; index < this.#filtersRun; index++) {
      const { group } = this.#filters[index]!;
      const isFirst = this.#filters.findIndex((other) => other.group === group) === index;
      if (!isFirst || group === holder) continue;
      group.traffic.count(false, now);
      group.history.count(this.#recordIn(group), 'answered', this.started);
    }
  }

  #countFor(holder: RouteGroupState, now: number): void {
    const status = this.#broken ? 500 : this.status;
    const elapsed = now - this.started;
    this.#openRequests.observer?.responded(holder.owner.id, status, elapsed / 1000);
    if (status >= 500) return this.settle('failed', now);
    if (!this.concluded) return this.#openRequests.unanswered.abandoned(this);
    this.wait?.ended();
    if (status < 400 && elapsed < PROMPT_MS) this.record?.answeredPromptly(elapsed, now);
    this.settle('answered', now);
  }

  #recordIn(group: RouteGroupState | undefined): RouteRecord | undefined {
    return group?.history.routeOf(this.request.method!, this.#url, this.response.statusCode !== 404);
  }
}
