import type { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { GraftError } from '../../protocol/index.ts';
import { reportAndThrow, guarded } from '../tracing/uncaught.ts';
import { FAULTS } from './faults.ts';
import type { Origin } from '../tracing/origin.ts';
import type { WorkingDirectory } from './directory.ts';
import type { Settings } from './settings.ts';
import { ownedVariables } from './variables.ts';
import { View } from './view.ts';
import { watch } from './watched.ts';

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

/** These change the whole process, and it cannot be told which bundles come to rely on that. */
const IRREVERSIBLE = ['umask', 'setuid', 'setgid', 'seteuid', 'setegid', 'setgroups'] as const;

/** Libraries wrap `cwd` and `emit` at each load. On the real process, that would chain every revision for ever. */
class ProcessView extends View<NodeJS.Process> {
  protected override write(key: string | symbol, descriptor: PropertyDescriptor | undefined): void {
    if (this.isBuiltIn(key)) this.own.set(key, descriptor);
    else super.write(key, descriptor);
  }
}

/** `process` as one load sees it. It has its own variables, directory and listeners, and it cannot exit. */
export class OwnedProcess {
  readonly view: NodeJS.Process;
  readonly #origin: Origin;
  readonly #subscriptions = new Set<Subscription>();
  #exiting = false;
  #ended = false;

  constructor(
    origin: Origin,
    settings: Settings,
    directory: WorkingDirectory,
    getBuiltinModule: (name: string) => unknown,
  ) {
    this.#origin = origin;
    const add = (method: 'on' | 'prependListener', once: boolean) => (event: Event, listener: Listener) =>
      this.#add(method, once, event, listener);
    const remove = (event: Event, listener: Listener): NodeJS.Process =>
      this.#remove(
        this.#of(event)
          .filter((one) => one.listener === listener || one.installed === listener)
          .slice(-1),
      );
    const exit = (method: string) => (code?: unknown) => {
      if (this.#exiting) return;
      reportAndThrow(origin, new GraftError(FAULTS.ProcessExit, `The bundle called process.${method}(${code ?? ''})`));
    };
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
      emit: (event: Event, ...args: unknown[]) => this.#emit(event, args),
      getBuiltinModule,
      env: ownedVariables(settings),
      loadEnvFile: (file = '.env') => {
        const values = parseEnv(readFileSync(directory.locate(file), 'utf8'));
        for (const [name, value] of Object.entries(values)) this.view.env[name] ??= value;
      },
      cwd: () => directory.changed ?? process.cwd(),
      chdir: (path: string) => directory.change(path),
      ...irreversible(origin),
      get stdout() {
        return watchedStream('stdout');
      },
      get stderr() {
        return watchedStream('stderr');
      },
    };
    this.view = new ProcessView(process, origin, own).proxy;
  }

  /** Calls its `exit` listeners, as the end of its own process would. Loggers write their last lines in those. */
  end(): void {
    this.#exiting = true;
    // Some libraries hear of the exit by wrapping `emit`.
    guarded(this.#origin, () => this.view.emit('exit', 0))();
    this.#exiting = false;
    this.#ended = true;
    this.#remove(this.#of(undefined));
  }

  #emit(event: Event, args: unknown[]): boolean {
    if (event !== 'exit') return emitter.emit(event, ...args);
    const subscriptions = this.#of(event);
    for (const { installed } of subscriptions) installed(...args);
    return subscriptions.length > 0;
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

function irreversible(origin: Origin): object {
  const entries = IRREVERSIBLE.filter((name) => name in process).map((name) => [
    name,
    (...args: unknown[]): unknown => {
      const result: unknown = Reflect.apply(process[name]!, process, args);
      if (args[0] !== undefined) origin.warn(`called process.${name}(), which affects every bundle and is not undone`);
      return result;
    },
  ]);
  return Object.fromEntries(entries);
}

function watchedStream(name: 'stdout' | 'stderr'): NodeJS.WriteStream {
  watch(process[name], `process.${name}`, ['write']);
  return process[name];
}
