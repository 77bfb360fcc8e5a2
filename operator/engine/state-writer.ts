import { type Digest, type Fault, toFault } from '../../runtime/protocol/index.ts';
import { backoffMs } from '../../runtime/base/backoff.ts';
import { FAULTS } from '../rollout/rules/faults.ts';
import { EMPTY_STATE } from '../rollout/state/stored.ts';
import type { RuntimeState, StateStore } from '../store/types.ts';

/** Stores the latest state behind the rollouts, which never wait for it. A resource is Ready only once it is stored. */
export class StateWriter {
  saved = EMPTY_STATE;
  fault?: Fault;
  #latest = EMPTY_STATE;
  #saving?: Promise<void>;
  #failures = 0;
  #retry?: NodeJS.Timeout;
  readonly #save: (state: RuntimeState) => Promise<void>;
  readonly #ended: (before: RuntimeState) => void;

  /** @param ended hears of each attempt, with what was stored before it. */
  constructor(
    store: StateStore,
    archive: (digest: Digest) => Promise<Buffer | undefined>,
    ended: (before: RuntimeState) => void,
  ) {
    this.#save = (state) => store.save(state, archive);
    this.#ended = ended;
  }

  restore(stored: RuntimeState): void {
    this.saved = this.#latest = stored;
  }

  save(state: RuntimeState): void {
    this.#latest = state;
    if (!this.#retry) this.#saving ??= this.#run();
  }

  /** Makes one last attempt. */
  async close(): Promise<void> {
    await (this.#saving ??= this.#run());
    clearTimeout(this.#retry);
  }

  async #run(): Promise<void> {
    clearTimeout(this.#retry);
    this.#retry = undefined;
    // The changes of one step are stored together.
    await new Promise(setImmediate);
    while (this.saved !== this.#latest && !this.#retry) {
      const [before, state] = [this.saved, this.#latest];
      try {
        await this.#save(state);
        [this.saved, this.fault, this.#failures] = [state, undefined, 0];
      } catch (error) {
        this.fault = toFault(error, FAULTS.PlanNotSaved);
        this.#retry = setTimeout(() => void (this.#saving ??= this.#run()), backoffMs(++this.#failures, 250, 10_000));
      }
      this.#ended(before);
    }
    this.#saving = undefined;
  }
}
