import type { Job, ScheduleOptions } from '../api/coordination.ts';
import type { Registration } from '../api/registration.ts';
import { expectArgument, expectFunction, expectName } from '../base/arguments.ts';
import { GraftError, type ScheduleReport } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { parseCron } from './cron.ts';
import { FAULTS } from './faults.ts';
import type { Role } from './role.ts';
import { Schedule } from './schedule.ts';

/** Runs are reported this often at most, since each report of them is a write to the Runtime's status. */
const REPORT_MS = 60_000;
/** A run that ends sooner than this is reported once, with its result. */
const SETTLE_MS = 1000;
/** How long a schedule outlasts its revision. A component of the next one may declare it after the commit. */
const SUCCESSOR_MS = 60_000;

const keyOf = ({ bundle, name, instance }: Pick<ScheduleReport, 'bundle' | 'name' | 'instance'>): string =>
  JSON.stringify([bundle, name, instance]);

/** The schedules of all bundles. */
export class Scheduler {
  readonly #role: Role;
  readonly #changed: () => void;
  readonly #schedules = new Map<string, Schedule>();
  #reportedAt = -Infinity;
  #reporting: NodeJS.Timeout | undefined;

  constructor(role: Role, changed: () => void) {
    this.#role = role;
    this.#changed = changed;
  }

  add(scope: Scope, name: string, cron: string, job: Job, options: ScheduleOptions = {}): Registration {
    const { timezone = 'UTC', everyPod = false } = options;
    expectName(name, 'The name of a schedule');
    expectName(cron, `The cron expression of schedule "${name}"`);
    expectName(timezone, `The time zone of schedule "${name}"`);
    expectFunction(job, `The job of schedule "${name}"`);
    const ticks = parseCron(name, cron, timezone);
    const declaration = { scope, name, cron, timezone, everyPod: Boolean(everyPod), job, ticks };
    const key = keyOf({ bundle: scope.owner.id, name, instance: scope.part?.instance });
    // What outlives the revision is bound, since a closure made here would keep the revision in memory.
    const schedule = this.#schedules.get(key) ?? new Schedule(this.#role, this.#progressed.bind(this, key));
    const isTaken = [...schedule.declarations].some((other) => scope.sharesNamesWith(other.scope));
    expectArgument(!isTaken, `The bundle already has a schedule named "${name}"`);

    const duty = this.#role.follow(scope, () => schedule.review());
    const registration = scope.own(() => {
      duty.unregister();
      schedule.declarations.delete(declaration);
      schedule.review();
      if (scope.owner.root.active) this.#forgetIfUnused(key);
      else setTimeout(this.#forgetIfUnused.bind(this, key), SUCCESSOR_MS).unref();
    });
    schedule.declarations.add(declaration);
    this.#schedules.set(key, schedule);
    schedule.review();
    return registration;
  }

  report(): ScheduleReport[] {
    return [...this.#schedules.values()].flatMap((schedule) => schedule.report() ?? []);
  }

  inherit(reports: ScheduleReport[]): void {
    const byKey = new Map(reports.map((report) => [keyOf(report), report]));
    for (const [key, schedule] of this.#schedules) schedule.inherit(byKey.get(key));
  }

  /** Runs the jobs of this name now, and rejects with what one throws. */
  async trigger(name: string): Promise<void> {
    const named = [...this.#schedules.values()].filter(({ current }) => current?.name === name);
    if (named.length === 0) throw new GraftError(FAULTS.ScheduleUnknown, `No schedule is named "${name}"`);
    await Promise.all(named.map((schedule) => schedule.trigger()));
  }

  #forgetIfUnused(key: string): void {
    if (this.#schedules.get(key)?.unused) this.#schedules.delete(key);
  }

  #progressed(key: string, isNews: boolean): void {
    this.#forgetIfUnused(key);
    if (this.#role.term === undefined || (this.#reporting && !isNews)) return;
    const report = (): void => {
      [this.#reporting, this.#reportedAt] = [undefined, performance.now()];
      this.#changed();
    };
    const waitMs = Math.max(SETTLE_MS, this.#reportedAt + REPORT_MS - performance.now());
    clearTimeout(this.#reporting);
    this.#reporting = setTimeout(report, isNews ? 0 : waitMs).unref();
  }
}
