import type { Scope } from './scope.ts';

/**
 * Makes a scope's drain wait for `work`. Resolves when that has settled or the scope has closed, since the code of a
 * closed scope may never go on.
 */
export function track(scope: Scope, label: string, work: Promise<unknown>): Promise<void> {
  scope.calls.add(label, work);
  return new Promise((resolve) => {
    const { unregister } = scope.own(resolve);
    const end = (): void => {
      resolve();
      unregister();
    };
    work.then(end, end);
  });
}
