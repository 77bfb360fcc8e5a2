import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';

/** Runs a step whenever it is woken, and again while the step says so: never twice at once, and never missing a wake. */
export class Loop {
  readonly #step: () => Promise<boolean>;
  readonly #log: Logger;
  #running?: Promise<void>;
  #woken = false;
  #open = false;

  constructor(step: () => Promise<boolean>, log: Logger) {
    this.#step = step;
    this.#log = log;
  }

  start(): void {
    this.#open = true;
    this.wake();
  }

  wake(): void {
    this.#woken = true;
    if (this.#open) this.#running ??= this.#run();
  }

  async close(): Promise<void> {
    this.#open = false;
    await this.#running;
  }

  async #run(): Promise<void> {
    while (this.#woken) {
      // All that arrived in one read of a watch goes into one step.
      await nextTurn();
      if (!this.#open) break;
      this.#woken = false;
      try {
        if (await this.#step()) this.#woken = true;
      } catch (error) {
        this.#log.error({ err: error }, 'a rollout step failed, and will be tried again');
        this.#woken = true;
        await sleep(1000);
      }
    }
    this.#running = undefined;
  }
}
