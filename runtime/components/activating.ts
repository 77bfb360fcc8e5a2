import { AsyncLocalStorage } from 'node:async_hooks';
import type { Scope, ScopeOwner } from '../scope/scope.ts';

/** Emptied when the callback ends, since the timers and sockets that it made inherit it. */
const storage = new AsyncLocalStorage<{ scope: Scope | undefined }>();
let running = 0;

/** Runs a component's callback, so that what it registers through the bundle's own context belongs to `scope`. */
export async function runAs<Value>(scope: Scope, callback: () => Value): Promise<Awaited<Value>> {
  const store: { scope: Scope | undefined } = { scope };
  running += 1;
  try {
    return await storage.run(store, () => scope.owner.run(callback));
  } finally {
    store.scope = undefined;
    // Following asynchronous context slows every promise in the process.
    if (--running === 0) storage.disable();
  }
}

/** The instance of one of `owner`'s components whose callback is running. */
export function activatingIn(owner: ScopeOwner): Scope | undefined {
  const scope = running > 0 ? storage.getStore()?.scope : undefined;
  return scope?.owner === owner ? scope : undefined;
}
