import type { Registration } from '../api/registration.ts';
import { TaskSet } from '../base/async.ts';
import { nextTerm } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';

/** A singleton or a schedule. */
interface Duty {
  scope: Scope;
  review(): void;
}

/**
 * The coordinator's role, as one process sees it. It is never saved, so a restarted container does not have it. A host
 * has it from the start, until it is told that an operator decides.
 */
export class Role {
  readonly #changed: () => void;
  readonly #duties = new Set<Duty>();
  readonly #work = new TaskSet();
  /** Who runs each singleton, how many of its instances have yet to end, and whether another waits for that. */
  readonly #seats = new Map<string, { holder: object; instances: number; awaited?: true }>();
  #term: number | undefined = nextTerm(0, Date.now());
  #resigned = 0;
  #released = 0;
  #leaving = false;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Undefined unless new work may begin here. */
  get term(): number | undefined {
    return this.#term;
  }

  /** The term that it holds, or whose work has yet to end. */
  get unreleased(): number | undefined {
    return this.#term ?? (this.#resigned > this.#released ? this.#resigned : undefined);
  }

  get released(): number {
    return this.#released;
  }

  get wanted(): boolean {
    if (this.#leaving) return false;
    for (const { scope } of this.#duties) if (scope.phase === 'live') return true;
    return false;
  }

  /** Call it before any bundle starts. */
  awaitAppointment(): void {
    this.#term = undefined;
  }

  /** A term that was given up is never taken again. `prepare` runs just before the duties begin. */
  take(term: number, prepare: () => void): void {
    if (term <= Math.max(this.#resigned, this.#term ?? 0)) return;
    if (this.#leaving) return this.resign(term);
    this.#term = term;
    prepare();
    this.#review();
  }

  /** Ends the duties now. `released` follows when all their work has ended. */
  resign(term = this.#term ?? 0): void {
    if (term <= this.#resigned || term < (this.#term ?? 0)) return;
    [this.#term, this.#resigned] = [undefined, term];
    this.#review();
    void Promise.all(this.#work.tasks).then(() => {
      this.#released = Math.max(this.#released, term);
      this.#changed();
    });
  }

  /** Gives the role up for good. */
  leave(): void {
    this.#leaving = true;
    this.resign();
    this.#changed();
  }

  /** Calls `review` when the role comes or goes, when an awaited seat is freed, and when `scope` enters or leaves service. */
  follow(scope: Scope, review: () => void): Registration {
    const duty = { scope, review };
    const visibilityChanged = (): void => {
      review();
      this.#changed();
    };
    const registration = scope.own(() => {
      this.#duties.delete(duty);
      scope.visibilityListeners.delete(visibilityChanged);
      this.#changed();
    });
    this.#duties.add(duty);
    scope.visibilityListeners.add(visibilityChanged);
    if (scope.phase === 'live') this.#changed();
    return registration;
  }

  /** Keeps the role from moving until `work` has ended. */
  hold(work: Promise<unknown>): void {
    this.#work.add('its work', work);
  }

  /** After a no, the duties are reviewed when the seat is freed. */
  isFree(seat: string, claimant: object): boolean {
    const occupied = this.#seats.get(seat);
    if (!occupied || occupied.holder === claimant) return true;
    occupied.awaited = true;
    return false;
  }

  /** Keeps other revisions out of a free seat, and the role from moving, until `ended`. */
  occupy(seat: string, holder: object, ended: Promise<unknown>): void {
    const occupied = this.#seats.get(seat) ?? { holder, instances: 0 };
    occupied.instances += 1;
    this.#seats.set(seat, occupied);
    this.hold(ended);
    void ended.then(() => {
      if (--occupied.instances > 0) return;
      this.#seats.delete(seat);
      if (occupied.awaited) this.#review();
    });
  }

  #review(): void {
    for (const duty of this.#duties) duty.review();
    this.#changed();
  }
}
