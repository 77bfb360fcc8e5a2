import { AsyncLocalStorage } from 'node:async_hooks';
import { originOf, type Origin } from './origin.ts';
import { framesOf } from './stacks.ts';

/** The id of the code that began the current chain of callbacks. It is a number so that it keeps no code alive. */
const initiator = new AsyncLocalStorage<number>();
/** Errors that were charged as they were thrown. */
const charged = new WeakSet<object>();

/** Calls `action` so that what it sets going can be traced to `origin`, even when a stack does not show it. */
export function runAs<Result>(origin: Origin, action: () => Result): Result {
  return initiator.run(origin.id, action);
}

/** Charges an error once, however often it is caught and thrown again. */
export function charge(origin: Origin, error: unknown): void {
  if (!charged.has(error as object)) origin.owner.charge(error);
}

export function chargeAndThrow(origin: Origin, error: Error): never {
  charge(origin, error);
  charged.add(error);
  throw error;
}

/** Wraps a callback that Node will call with nobody to catch what it throws. */
export function guarded(origin: Origin, callback: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  return function (this: unknown, ...args) {
    try {
      // A library's timer works for whoever called the library.
      return origin.hasActivator ? runAs(origin, () => callback.apply(this, args)) : callback.apply(this, args);
    } catch (error) {
      return charge(origin.hasActivator ? origin : (culprit(error) ?? origin), error);
    }
  };
}

/** The innermost bundle on the error's stack, or else the one that began the work; a library only failing those. */
export function culprit(error: unknown): Origin | undefined {
  const ids = [...framesOf(error).map((frame) => frame.origin), initiator.getStore() ?? 0];
  const suspects = ids.map(originOf).filter((origin) => origin !== undefined);
  return suspects.find((origin) => origin.hasActivator) ?? suspects[0];
}

/**
 * Takes bundles' uncaught errors out of the process's events. A listener could not do this: it would not keep them from
 * the host's own listeners, and its mere presence would stop the host's errors from ending the process.
 * @returns the undo.
 */
export function interceptUncaught(): () => void {
  const previous = process.emit;
  let active = true;
  const emit = function (this: unknown, ...args: unknown[]): boolean {
    const [event, error] = args;
    const origin = active && (event === 'uncaughtException' || event === 'unhandledRejection') && culprit(error);
    if (!origin) return Reflect.apply(previous, this, args);
    charge(origin, error);
    return true;
  } as typeof process.emit;
  process.emit = emit;
  return () => {
    active = false;
    if (process.emit === emit) process.emit = previous;
  };
}
