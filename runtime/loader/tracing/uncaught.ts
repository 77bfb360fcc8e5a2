import { AsyncLocalStorage } from 'node:async_hooks';
import { originOf, type Origin } from './origin.ts';
import { framesOf } from './stacks.ts';

/** The host's part in tracing uncaught errors. */
export interface ErrorTracer {
  /** The id of the code that the running callback works for, if the host knows. */
  running(): number | undefined;
  /** Hears of an error from work that was begun by code which has been freed since. */
  orphaned(error: unknown): void;
}

/** The tracers of the open loaders. */
export const tracers = new Set<ErrorTracer>();

/** The id of the code that began the current chain of callbacks. It is a number so that it keeps no code alive. */
const initiator = new AsyncLocalStorage<number>();
/** Errors that were reported as they were thrown. */
const reported = new WeakSet<object>();

/** Calls `action` so that the work that it starts can be traced to `origin`, even when a stack does not show it. */
export function runAs<Result>(origin: Origin, action: () => Result): Result {
  return initiator.run(origin.id, action);
}

/** Reports an error to the owner, unless that was done when it was thrown. */
export function reportUncaught(origin: Origin, error: unknown): void {
  if (!reported.has(error as object)) origin.owner.reportUncaught(error);
}

export function reportAndThrow(origin: Origin, error: Error): never {
  reportUncaught(origin, error);
  reported.add(error);
  throw error;
}

/** Wraps a callback that Node will call with nobody to catch what it throws. */
export function guarded(origin: Origin, callback: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  return function (this: unknown, ...args) {
    try {
      // A library's timer works for whoever called the library.
      return origin.hasActivator ? runAs(origin, () => callback.apply(this, args)) : callback.apply(this, args);
    } catch (error) {
      return reportUncaught(origin.hasActivator ? origin : (sourceOf(error) ?? origin), error);
    }
  };
}

/** The ids of the code that began the running callback's work. */
export function initiators(): number[] {
  const ids = [initiator.getStore(), ...Array.from(tracers, (tracer) => tracer.running())];
  return ids.filter((id): id is number => Boolean(id));
}

/** Finds the innermost bundle on the error's stack, or else the one that began the work. A library comes last. */
export function sourceOf(error: unknown): Origin | undefined {
  const ids = [...framesOf(error).map((frame) => frame.origin), ...initiators()];
  const origins = ids.map(originOf).filter((origin) => origin !== undefined);
  return origins.find((origin) => origin.hasActivator) ?? origins[0];
}

/** @returns whether an uncaught error was a bundle's, and has been dealt with. */
function reportIfFromBundle(error: unknown): boolean {
  const origin = sourceOf(error);
  if (origin) reportUncaught(origin, error);
  else if (tracers.size > 0 && initiators().length > 0) for (const tracer of tracers) tracer.orphaned(error);
  else return false;
  return true;
}

/**
 * Takes bundles' uncaught errors out of the process's events. A listener could not do this: it would not keep them from
 * the host's own listeners, and its mere presence would stop the host's errors from ending the process.
 * @returns a function that undoes this.
 */
export function interceptUncaught(): () => void {
  const previous = process.emit;
  let active = true;
  const emit = function (this: unknown, ...args: unknown[]): boolean {
    const [event, error] = args;
    const uncaught = event === 'uncaughtException' || event === 'unhandledRejection';
    return (active && uncaught && reportIfFromBundle(error)) || Reflect.apply(previous, this, args);
  } as typeof process.emit;
  process.emit = emit;
  return () => {
    active = false;
    if (process.emit === emit) process.emit = previous;
  };
}
