import type { Job } from '../api/coordination.ts';
import { followsFromAbort } from '../base/async.ts';
import { GraftError, type ScheduleReport } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { track } from '../scope/track.ts';
import type { Ticks } from './cron.ts';
import { FAULTS } from './faults.ts';
import type { Role } from './role.ts';

/** Ticks that were missed for longer than this are made up for by one run, and not by one each. */
const CATCH_UP_MS = 60_000;
/** Timers do not follow the wall clock, so a long wait is checked against it now and then. */
const LONGEST_WAIT_MS = 600_000;

/** One call of `context.schedule`. */
export interface Declaration extends Pick<ScheduleReport, 'name' | 'cron' | 'timezone' | 'everyPod'> {
  scope: Scope;
  ticks: Ticks;
  job: Job;
}

/** One of a bundle's schedules. It outlives revisions, so that each tick goes to exactly one of them. */
export class Schedule {
  readonly declarations = new Set<Declaration>();
  readonly #role: Role;
  readonly #progressed: (isNews: boolean) => void;
  #through: number | undefined;
  #lastRun: ScheduleReport['lastRun'];
  #armed: { at: number; timer: NodeJS.Timeout } | undefined;
  #run: { declaration: Declaration; controller: AbortController; ended: Promise<void> } | undefined;

  /** `progressed` hears when a run begins or ends. The end of the first is news. */
  constructor(role: Role, progressed: (isNews: boolean) => void) {
    this.#role = role;
    this.#progressed = progressed;
  }

  /** The declaration of the revision that serves. */
  get current(): Declaration | undefined {
    return [...this.declarations].find(({ scope }) => scope.phase === 'live');
  }

  get unused(): boolean {
    return this.declarations.size === 0 && !this.#run;
  }

  report(): ScheduleReport | undefined {
    if (!this.current) return undefined;
    const { scope, name, cron, timezone, everyPod, ticks } = this.current;
    const { id: bundle } = scope.owner;
    const times = { lastRun: this.#lastRun, nextRun: this.#armed?.at ?? ticks(Date.now()), through: this.#through };
    return { bundle, name, instance: scope.part?.instance, cron, timezone, everyPod, ...times };
  }

  /** Goes on where the last coordinator stopped, or else from now. */
  inherit(report: ScheduleReport | undefined): void {
    if (this.current?.everyPod) return;
    [this.#through, this.#lastRun] = [report?.through, report?.lastRun];
  }

  /** Sets the timer for the next tick, if that is this pod's to run. */
  review(): void {
    const now = Date.now();
    if (this.#armed) this.#through = Math.max(this.#through ?? 0, Math.min(now, this.#armed.at - 1));
    clearTimeout(this.#armed?.timer);
    this.#armed = undefined;
    if (this.#run) return this.#abortIfDeposed(this.#run);
    const at = this.#runnable()?.ticks((this.#through ??= now));
    if (at === undefined) return;
    this.#armed = { at, timer: setTimeout(() => this.#tick(at), Math.min(at - now, LONGEST_WAIT_MS)).unref() };
  }

  /** Runs the job now, after the run that is under way, and rejects with what it throws. */
  async trigger(): Promise<void> {
    while (this.#run) await this.#run.ended;
    const failures: unknown[] = [];
    if (this.current) await this.#start(this.current, Date.now(), (error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  #runnable(): Declaration | undefined {
    const { current } = this;
    const isOurs = current?.everyPod || this.#role.term !== undefined;
    return isOurs && !current?.scope.draining.aborted ? current : undefined;
  }

  #abortIfDeposed({ declaration, controller }: { declaration: Declaration; controller: AbortController }): void {
    if (declaration.everyPod || this.#role.term !== undefined) return;
    const reason = new GraftError(FAULTS.RoleGivenUp, 'This pod is no longer the coordinator');
    declaration.scope.owner.run(() => controller.abort(reason));
  }

  #tick(at: number): void {
    const declaration = this.#runnable();
    if (!declaration || Date.now() < at) return this.review();
    const { scope, name } = declaration;
    void this.#start(declaration, at, (error) => scope.owner.reportUncaught(error, `schedule "${name}"`));
  }

  #start(declaration: Declaration, at: number, failed: (error: unknown) => void): Promise<void> {
    const { scope, name, everyPod, job } = declaration;
    const [began, controller, isFirst] = [Date.now(), new AbortController(), !this.#lastRun];
    const { signal } = controller;
    const stop = (): void => controller.abort(scope.signal.reason);
    const run = { scheduledAt: new Date(at), signal, term: everyPod ? 0 : (this.#role.term ?? 0) };
    let result: 'Succeeded' | 'Failed' = 'Failed';

    clearTimeout(this.#armed?.timer);
    this.#armed = undefined;
    this.#through = began - at > CATCH_UP_MS ? began : at;
    this.#lastRun = { at, result: 'Running' };
    scope.signal.addEventListener('abort', stop);
    // The job begins once the run is recorded, since it may withdraw its own schedule.
    const work = Promise.resolve()
      .then(() => scope.owner.run(() => job(run)))
      .then(
        () => void (result = 'Succeeded'),
        (error: unknown) => followsFromAbort(error, signal) || failed(error),
      );
    // A job that is aborted may have to undo its work, and nothing may run beside that.
    const windingDown = scope.onStop(`schedule "${name}"`, () => work);
    const ended = track(scope, `schedule "${name}"`, work).then(() => {
      windingDown.unregister();
      scope.signal.removeEventListener('abort', stop);
      // The ticks that the run itself outlasted are skipped.
      this.#through = Math.max(this.#through ?? 0, at + Date.now() - began);
      [this.#run, this.#lastRun] = [undefined, { at, result }];
      this.review();
      this.#progressed(isFirst);
    });
    this.#run = { declaration, controller, ended };
    if (!everyPod) this.#role.hold(ended);
    this.#progressed(false);
    return ended;
  }
}
