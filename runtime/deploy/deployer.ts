import pLimit from 'p-limit';
import { FAULTS } from '../base/faults.ts';
import { type ApplyOptions, GraftError, type Outcome, parseConfigKey, type Plan } from '../protocol/index.ts';
import type { Timeouts } from '../scope/scope.ts';
import { namesIn } from './failures.ts';
import { type ChangeRequest, planChange } from './plan-change.ts';
import { Retries } from './retries.ts';
import { Transaction, type TransactionParts } from './transaction.ts';

export function timeoutsOf({ startTimeoutSeconds, drainSeconds }: Omit<ApplyOptions, 'mode'>): Timeouts {
  return { startSeconds: startTimeoutSeconds, drainSeconds, stopSeconds: Math.min(Math.max(drainSeconds, 1), 10) };
}

/** Runs transactions one at a time: those that it is asked for, and in between its own retries. */
export class Deployer {
  readonly retries: Retries;
  readonly #parts: TransactionParts;
  readonly #queue = pLimit(1);
  /** The transaction under way. A retry gives way to a plan. */
  #current: { controller: AbortController; retry: boolean } | undefined;
  #plansWaiting = 0;
  #closing: Promise<void> | undefined;

  constructor(parts: TransactionParts) {
    this.#parts = parts;
    this.retries = new Retries(parts.running, () => void this.#queue(() => this.#retry()));
  }

  async apply(plan: Plan, options: ApplyOptions, signal?: AbortSignal): Promise<Outcome> {
    if (this.#closing) throw new GraftError(FAULTS.HostClosed, 'The runtime is closed');
    if (this.#current?.retry) this.#current.controller.abort();
    this.#plansWaiting += 1;
    return this.#queue(async () => {
      this.#plansWaiting -= 1;
      try {
        if (signal?.aborted || this.#closing) return { result: 'aborted' };
        Object.assign(this.#parts.timeouts, timeoutsOf(options));
        return await this.#transact({ plan, mode: options.mode }, signal);
      } finally {
        if (this.retries.due.length > 0) void this.#queue(() => this.#retry());
      }
    });
  }

  /** Brings what runs in line with the quarantines, which have changed. */
  async reapply(): Promise<void> {
    if (this.#current?.retry) this.#current.controller.abort();
    await this.#queue(async () => {
      const { requested, list } = this.#parts.running.quarantined;
      // A version that moves is stopped by the first, and started in its new place by the second.
      for (let left = list.some(({ movable }) => movable) ? 2 : 1; left > 0; left--) {
        if (requested && !this.#closing) await this.#transact({ plan: requested, mode: 'tolerant' });
      }
    });
    if (this.retries.due.length > 0) await this.#queue(() => this.#retry());
  }

  close(): Promise<void> {
    this.#current?.controller.abort();
    return (this.#closing ??= this.#queue(() => {
      this.retries.close();
      return this.#parts.running.close();
    }));
  }

  async #retry(): Promise<void> {
    const retry = this.retries.due;
    if (retry.length === 0 || this.#plansWaiting > 0 || this.#closing) return;
    const { plan, quarantined } = this.#parts.running;
    await this.#transact({ plan: quarantined.requested ?? plan, mode: 'tolerant', retry });
  }

  async #transact(request: ChangeRequest, signal?: AbortSignal): Promise<Outcome> {
    const { running } = this.#parts;
    const { redactor } = this.#parts.reporting;
    const change = planChange(running, {
      ...request,
      plan: running.quarantined.place(request.plan, running.serving),
      requested: request.plan,
    });
    const secrets = change.configs.flatMap(([, config]) => config?.secrets ?? []);
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    this.#current = { controller, retry: request.retry !== undefined };
    signal?.addEventListener('abort', abort);
    redactor.learn(secrets);
    try {
      const outcome = await new Transaction(this.#parts, change, controller.signal).run();
      if (outcome.result === 'committed') {
        for (const [key] of change.configs) this.retries.supplied('pids', parseConfigKey(key).pid);
      } else if (outcome.result === 'failed') {
        for (const each of outcome.failures) each.fault = redactor.maskFault(each.fault, namesIn(each, request.plan));
      }
      return outcome;
    } finally {
      signal?.removeEventListener('abort', abort);
      this.#current = undefined;
      if (secrets.length > 0) redactor.retain(new Set([...running.plan.configs.values()].flatMap((it) => it.secrets)));
      this.retries.review();
    }
  }
}
