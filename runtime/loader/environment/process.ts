import type { EventEmitter } from 'node:events';
import { GraftError } from '../../protocol/index.ts';
import { reportAndThrow, guarded } from '../tracing/uncaught.ts';
import { FAULTS } from './faults.ts';
import type { Origin } from '../tracing/origin.ts';
import { overlay } from './overlay.ts';

type Listener = (...args: unknown[]) => unknown;
type Event = string | symbol;

interface Subscription {
  event: Event;
  listener: Listener;
  installed: Listener;
}

const emitter: EventEmitter = process;

/** A bundle's listener for these would hear only the host's errors, and would keep them from their usual effect. */
const HOST_EVENTS = new Set<Event>(['uncaughtException', 'unhandledRejection']);

/** `process` as one load sees it: its listeners end with it, and it cannot exit. */
export class OwnedProcess {
  readonly view: NodeJS.Process;
  readonly #origin: Origin;
  readonly #subscriptions = new Set<Subscription>();
  #ended = false;

  constructor(origin: Origin, getBuiltinModule: (name: string) => unknown) {
    this.#origin = origin;
    const add = (method: 'on' | 'prependListener', once: boolean) => (event: Event, listener: Listener) =>
      this.#add(method, once, event, listener);
    const remove = (event: Event, listener: Listener): NodeJS.Process =>
      this.#remove(
        this.#of(event)
          .filter((one) => one.listener === listener || one.installed === listener)
          .slice(-1),
      );
    const exit = (method: string) => (code?: unknown) =>
      reportAndThrow(origin, new GraftError(FAULTS.ProcessExit, `The bundle called process.${method}(${code ?? ''})`));
    const own = {
      on: add('on', false),
      addListener: add('on', false),
      once: add('on', true),
      prependListener: add('prependListener', false),
      prependOnceListener: add('prependListener', true),
      off: remove,
      removeListener: remove,
      removeAllListeners: (event?: Event) => this.#remove(this.#of(event)),
      exit: exit('exit'),
      reallyExit: exit('reallyExit'),
      abort: exit('abort'),
      getBuiltinModule,
    };
    // Libraries wrap `cwd` and `emit` at each load. On the real process, that would chain every revision for ever.
    this.view = overlay(process, own, (key) => typeof Reflect.get(process, key) === 'function');
  }

  end(): void {
    this.#ended = true;
    this.#remove(this.#of(undefined));
  }

  #add(method: 'on' | 'prependListener', once: boolean, event: Event, listener: Listener): NodeJS.Process {
    if (typeof listener !== 'function') emitter.on(event, listener);
    if (this.#ended || HOST_EVENTS.has(event)) return this.view;
    const call = guarded(this.#origin, listener);
    const installed = (...args: unknown[]): unknown => {
      if (once) this.#remove([subscription]);
      return call.apply(this.view, args);
    };
    // `process.listeners()` shows a wrapper's `listener` in its place.
    const subscription = { event, listener, installed: Object.assign(installed, { listener }) };
    this.#subscriptions.add(subscription);
    emitter[method](event, installed);
    return this.view;
  }

  #of(event: Event | undefined): Subscription[] {
    return [...this.#subscriptions].filter((subscription) => event === undefined || subscription.event === event);
  }

  #remove(subscriptions: Subscription[]): NodeJS.Process {
    for (const subscription of subscriptions) {
      this.#subscriptions.delete(subscription);
      emitter.off(subscription.event, subscription.installed);
    }
    return this.view;
  }
}
