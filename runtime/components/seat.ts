import type { Role } from '../coordination/role.ts';
import type { Scope } from '../scope/scope.ts';

/** A singleton's right to run. One revision in one pod has it at a time. */
export class Seat {
  readonly #role: Role;
  readonly #root: Scope;
  readonly #key: string;

  constructor(role: Role, root: Scope, component: string, instance: string | undefined) {
    this.#role = role;
    this.#root = root;
    this.#key = JSON.stringify([root.owner.id, component, instance]);
  }

  /** The coordinator's term, if an instance may run here now. */
  get term(): number | undefined {
    const serves = this.#root.phase === 'live' && !this.#root.draining.aborted;
    return serves && this.#role.isFree(this.#key, this) ? this.#role.term : undefined;
  }

  /** Whether the role is elsewhere, as opposed to a predecessor that has yet to stop. */
  get elsewhere(): boolean {
    return this.#role.term === undefined;
  }

  /**
   * Keeps the seat until an instance has closed. One that offers no route and no service has no part in its revision's
   * drain, so it closes ahead of that and lets its successor in.
   */
  take(scope: Scope, activation: Promise<unknown>, hasServices: () => boolean): void {
    this.#role.occupy(this.#key, this, scope.closed);
    // What `activate` has begun, only `deactivate` can end, so nothing closes under it.
    for (const { calls } of [scope, this.#root]) calls.add('activate', activation);
    const closeEarly = async (): Promise<void> => {
      await scope.calls.idle();
      if (scope.phase === 'retired' && !scope.http && !hasServices()) await scope.close();
    };
    this.#root.draining.addEventListener('abort', () => void closeEarly(), { signal: scope.signal });
  }
}
