import { expectArgument, expectFunction, expectName } from '../base/arguments.ts';
import { abortable, ignore } from '../base/async.ts';
import { MultiMap } from '../base/collections.ts';
import { FAULTS as BASE_FAULTS } from '../base/faults.ts';
import { GraftError, type Migration, type MigrationRequest } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { track } from '../scope/track.ts';
import { FAULTS } from './faults.ts';

const LONGEST_NAME = 200;
/** So many of the pod's own stay in its report after the operator has heard of them, in case it fails to store them. */
const REPORTED = 100;

/** What a restarted container needs to start its bundles with no operator. */
export interface KnownMigrations {
  /** The names of those that are done, by bundle. */
  done: [string, string[]][];
  /** Those that succeeded in this pod. */
  migrated: Migration[];
}

/** Runs each migration that is not done yet, one of a bundle at a time. */
export class Migrations {
  /** In a pod, the operator says whether a migration is done, and whose turn it is. */
  asksOperator = false;
  /** Hears that `known` has grown. */
  onLearned: () => void = ignore;
  readonly #changed: () => void;
  readonly #done = new MultiMap<string, string>();
  readonly #requests = new Map<number, { request: MigrationRequest; answered(): void }>();
  /** The end of the latest call, for each bundle that has made one. It never rejects. */
  readonly #queues = new Map<string, Promise<unknown>>();
  /** The latest call of a scope, while it is under way. If it fails, so do those that wait behind it. */
  readonly #latest = new WeakMap<Scope, Promise<void>>();
  #migrated: Migration[] = [];
  #lastId = 0;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get requests(): MigrationRequest[] {
    return Array.from(this.#requests.values(), ({ request }) => ({ ...request }));
  }

  get migrated(): Migration[] {
    return [...this.#migrated];
  }

  get known(): KnownMigrations {
    const done = Array.from(this.#done.keys(), (bundle): [string, string[]] => [bundle, [...this.#done.get(bundle)]]);
    return { done, migrated: this.migrated };
  }

  restore({ done, migrated }: KnownMigrations): void {
    for (const [bundle, names] of done) for (const name of names) this.#done.add(bundle, name);
    this.#migrated.push(...migrated);
  }

  /** A failure fails the start, even if the bundle catches it or does not wait for it. */
  migrate(scope: Scope, name: string, run: () => unknown): Promise<void> {
    expectName(name, 'The name of a migration');
    expectArgument(name.length <= LONGEST_NAME, `The name of a migration may have ${LONGEST_NAME} characters at most`);
    expectFunction(run, `Migration "${name}"`);
    const { name: bundle, digest } = scope.owner.identity;
    const before = this.#latest.get(scope);
    const turn = Promise.resolve(this.#queues.get(bundle))
      .then(() => before)
      .then(() => this.#take(scope, { bundle, name, digest }, run));
    const forget = (): void => void (this.#latest.get(scope) === turn && this.#latest.delete(scope));
    this.#latest.set(scope, turn);
    this.#queues.set(bundle, turn.then(forget, forget));
    scope.hold(`migration "${name}"`, turn);
    return turn;
  }

  answer(id: number, done: string[]): void {
    const { request, answered } = this.#requests.get(id) ?? {};
    if (!request || request.running) return;
    for (const name of done) this.#done.add(request.bundle, name);
    const isSettled = ({ bundle, name }: Migration): boolean => bundle === request.bundle && done.includes(name);
    this.#migrated = this.#migrated.filter((one, index, all) => index >= all.length - REPORTED || !isSettled(one));
    request.running = !done.includes(request.name);
    this.onLearned();
    this.#changed();
    answered?.();
  }

  async #take(scope: Scope, migration: Migration, run: () => unknown): Promise<void> {
    const isDone = (): boolean => this.#done.get(migration.bundle).has(migration.name);
    if (isDone()) return;
    const id = ++this.#lastId;
    try {
      if (this.asksOperator) await abortable(this.#ask({ ...migration, id, running: false }), scope.signal);
      if (!isDone()) await this.#run(scope, migration, run);
    } finally {
      if (this.#requests.delete(id)) this.#changed();
    }
  }

  #ask(request: MigrationRequest): Promise<void> {
    return new Promise((answered) => {
      this.#requests.set(request.id, { request, answered });
      this.#changed();
    });
  }

  async #run(scope: Scope, migration: Migration, run: () => unknown): Promise<void> {
    const { owner } = scope;
    const label = `migration "${migration.name}"`;
    // It stays the outcome if the scope closes first.
    let failure: Error | undefined = new GraftError(BASE_FAULTS.BundleStopped, `${migration.bundle} has stopped`);
    if (!scope.active || scope.startFailures.length > 0) throw failure;

    const attempt = async (): Promise<void> => {
      try {
        owner.log.info(`Running ${label}`);
        await owner.run(run);
        failure = undefined;
        this.#record(migration);
      } catch (cause) {
        const fault = { ...owner.describeError(cause, FAULTS.MigrationFailed, label), ...FAULTS.MigrationFailed };
        failure = new GraftError(fault, fault.message, { cause });
        scope.failStart(fault);
      }
    };
    // A change that is called off, as when the operator goes, leaves the migration the time that it would have had.
    scope.graceUntil = performance.now() + owner.timeouts.startSeconds * 1000;
    await track(scope, label, attempt());
    scope.graceUntil = 0;
    if (failure) throw failure;
  }

  #record(migration: Migration): void {
    this.#done.add(migration.bundle, migration.name);
    this.#migrated.push(migration);
    this.onLearned();
    this.#changed();
  }
}
