import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { type BundleId, type Digest, toFault } from '../../runtime/protocol/index.ts';
import type { Pod, PodLink } from '../control/types.ts';
import type { RuntimeState } from '../store/types.ts';
import { logNotice } from './log.ts';
import { FAULTS } from './rules/faults.ts';
import type { Effect, Event, Notice, PushResult } from './state/events.ts';
import type { RolloutState } from './state/types.ts';
import { INITIAL_STATE, step } from './step.ts';

/** How long a closing driver waits for the pushes under way. */
const CLOSING_MS = 2000;

/** A longer delay overflows Node's timers. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface DriverOptions {
  log: Logger;
  archive(digest: Digest): Promise<Buffer>;
  save(stored: RuntimeState): void;
  /** The state has moved on from `before`. */
  stepped(before: RolloutState, notices: Notice[]): void;
  /** A pod has reported on these bundles. */
  reported(bundles: BundleId[]): void;
}

/** Runs the state machine: it holds the clock and the links to the pods, carries out effects, and decides nothing. */
export class RolloutDriver {
  readonly #options: DriverOptions;
  readonly #pushes = new Map<number, { controller: AbortController; ended: Promise<void> }>();
  readonly #followed = new WeakSet<PodLink>();
  #links = new Map<string, PodLink>();
  #state = INITIAL_STATE;
  #timer?: NodeJS.Timeout;
  #closed = false;

  constructor(options: DriverOptions) {
    this.#options = options;
  }

  get state(): RolloutState {
    return this.#state;
  }

  get links(): ReadonlyMap<string, PodLink> {
    return this.#links;
  }

  /** Effects only begin here, and answer in a later turn, so one step never runs inside another. */
  dispatch(event: Event): void {
    if (this.#closed) return;
    const before = this.#state;
    const { state, effects } = step(before, event, Date.now());
    this.#state = state;
    const notices = effects.filter((effect) => !this.#perform(effect)) as Notice[];
    for (const notice of notices) logNotice(this.#options.log, notice);
    this.#options.stepped(before, notices);
  }

  setPods(pods: Pod[]): void {
    const describe = (some: Pod[]): Event => ({
      type: 'PodsChanged',
      pods: some.map(({ link, lastTermination, endedAt, ...facts }) => ({
        ...facts,
        lastTermination,
        endedAt,
        report: link.report,
      })),
    });
    // A pod with a new link is another pod, whatever its name.
    const same = pods.filter(({ name, link }) => (this.#links.get(name) ?? link) === link);
    this.#links = new Map(pods.map(({ name, link }) => [name, link]));
    if (same.length < pods.length) this.dispatch(describe(same));
    for (const { name, link } of pods) this.#follow(name, link);
    this.dispatch(describe(pods));
  }

  async close(): Promise<void> {
    this.dispatch({ type: 'Close' });
    const deadline = sleep(CLOSING_MS, true, { ref: false });
    for (let late = false; !late && this.#pushes.size > 0;) {
      const ended = Array.from(this.#pushes.values(), (push) => push.ended);
      late = await Promise.race([deadline, Promise.all(ended).then(() => false)]);
    }
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #follow(pod: string, link: PodLink): void {
    if (this.#followed.has(link)) return;
    this.#followed.add(link);
    link.onChange((bundles) => {
      if (this.#closed || this.#links.get(pod) !== link) return;
      const { report } = link;
      if (!report) return this.dispatch({ type: 'PodDisconnected', pod });
      this.dispatch({ type: bundles ? 'PodReported' : 'PodConnected', pod, report });
      if (bundles) this.#options.reported(bundles);
    });
  }

  /** @returns false for a notice, which asks for nothing. */
  #perform(effect: Effect): boolean {
    if (effect.type === 'Push') this.#push(effect);
    else if (effect.type === 'AbortPush') this.#pushes.get(effect.id)?.controller.abort();
    else if (effect.type === 'Direct') this.#links.get(effect.pod)!.direct(effect.directives);
    else if (effect.type === 'Coordinate') this.#links.get(effect.pod)!.coordinate(effect.order);
    else if (effect.type === 'ReadMetrics') void this.#readMetrics(effect);
    else if (effect.type === 'SetTimer') this.#setTimer(effect.at);
    else if (effect.type === 'Save') this.#options.save(effect.stored);
    else return false;
    return true;
  }

  #push({ pod, id, plan, options }: Extract<Effect, { type: 'Push' }>): void {
    const controller = new AbortController();
    const ended = this.#links
      .get(pod)!
      .push(plan, { ...options, archive: this.#options.archive, signal: controller.signal })
      .catch((error: unknown): PushResult => ({ result: 'error', fault: toFault(error, FAULTS.PushFailed) }))
      .then((outcome) => {
        this.#pushes.delete(id);
        this.dispatch({ type: 'PushEnded', pod, id, outcome });
      });
    this.#pushes.set(id, { controller, ended });
  }

  async #readMetrics({ pod, id, bundles }: Extract<Effect, { type: 'ReadMetrics' }>): Promise<void> {
    const failed = (error: unknown): undefined => void this.#options.log.debug({ pod, err: error }, 'no counters');
    this.dispatch({ type: 'MetricsRead', id, vitals: await this.#links.get(pod)!.vitals(bundles).catch(failed) });
  }

  #setTimer(at: number): void {
    clearTimeout(this.#timer);
    if (at === Infinity) return;
    this.#timer = setTimeout(
      () => this.dispatch({ type: 'Timer' }),
      Math.max(0, Math.min(at - Date.now(), LONGEST_TIMER_MS)),
    );
  }
}
