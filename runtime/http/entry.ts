import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { HttpFilter } from '../api/http.ts';
import type { RouteHistory } from './route-history.ts';
import type { TrafficCounter } from './traffic.ts';
import type { HttpOwner } from './types.ts';

/** What entries and requests know of the group that they belong to. */
export interface RouteGroupState {
  readonly owner: HttpOwner;
  readonly traffic: TrafficCounter;
  /** Its bundle's. */
  readonly history: RouteHistory;
  readonly live: boolean;
  /** Set while its requests must wait. */
  held: Promise<void> | undefined;
}

/** How a mount gives a request back. */
export interface Fallback {
  /** It has no answer. */
  decline(): void;
  fail(error: unknown): void;
}

/** What serves a prefix. */
export interface Mount {
  /** Settles when it can serve. Absent if it can at once. */
  readonly ready?: PromiseLike<unknown>;
  handle(request: IncomingMessage, response: ServerResponse, fallback: Fallback): unknown;
  /** Undefined when it takes no upgrades. */
  readonly upgrade?: (request: IncomingMessage, socket: Duplex, head: Buffer) => unknown;
  close?(): PromiseLike<unknown>;
}

/** A route or a filter, and the count of the requests that depend on it. */
abstract class Counted {
  readonly group: RouteGroupState;
  readonly prefix: string;
  #active = 0;
  #waiting: (() => void)[] = [];

  constructor(group: RouteGroupState, prefix: string) {
    this.group = group;
    this.prefix = prefix;
  }

  get busy(): boolean {
    return this.#active > 0;
  }

  enter(): void {
    this.#active++;
  }

  leave(): void {
    if (--this.#active > 0 || this.#waiting.length === 0) return;
    for (const resolve of this.#waiting.splice(0)) resolve();
  }

  async idle(): Promise<void> {
    if (this.busy) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }
}

export class Route extends Counted {
  readonly mount: Mount;
  /** Set until the mount is ready or has failed. It never rejects. */
  starting: Promise<void> | undefined;

  constructor(group: RouteGroupState, prefix: string, mount: Mount) {
    super(group, prefix);
    this.mount = mount;
  }
}

export class Filter extends Counted {
  readonly lowerPrefix: string;
  readonly ranking: number;
  readonly run: HttpFilter;

  constructor(group: RouteGroupState, prefix: string, ranking: number, run: HttpFilter) {
    super(group, prefix);
    this.lowerPrefix = prefix.toLowerCase();
    this.ranking = ranking;
    this.run = run;
  }
}

export type TableEntry = Route | Filter;
