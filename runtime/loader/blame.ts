import { AsyncLocalStorage } from 'node:async_hooks';
import { originOf, type Origin } from './origin.ts';
import { framesOf } from './stacks.ts';
import type { Witness } from './types.ts';

/** Those of the open loaders. */
export const witnesses = new Set<Witness>();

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

/** The ids of the code that began the running callback's work. */
function initiators(): number[] {
  const ids = [initiator.getStore(), ...Array.from(witnesses, (witness) => witness.running())];
  return ids.filter((id): id is number => Boolean(id));
}

/** The innermost bundle on the error's stack, or else the one that began the work; a library only failing those. */
export function culprit(error: unknown): Origin | undefined {
  const ids = [...framesOf(error).map((frame) => frame.origin), ...initiators()];
  const suspects = ids.map(originOf).filter((origin) => origin !== undefined);
  return suspects.find((origin) => origin.hasActivator) ?? suspects[0];
}

/** @returns whether an uncaught error was a bundle's, and has been dealt with. */
function absorb(error: unknown): boolean {
  const origin = culprit(error);
  if (origin) charge(origin, error);
  else if (witnesses.size > 0 && initiators().length > 0) for (const witness of witnesses) witness.orphaned(error);
  else return false;
  return true;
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
    const uncaught = event === 'uncaughtException' || event === 'unhandledRejection';
    return (active && uncaught && absorb(error)) || Reflect.apply(previous, this, args);
  } as typeof process.emit;
  process.emit = emit;
  return () => {
    active = false;
    if (process.emit === emit) process.emit = previous;
  };
}
