import { faultOf } from '../base/failure.ts';
import type { View, ViewSource } from '../view/types.ts';

/** Lets a burst of changes pass before pages are notified. */
const SETTLE_MS = 250;
/** Pages refresh this often regardless, for a user who may list but not watch. */
const REFRESH_MS = 30_000;

/** Shares one reading of a source among all pages, and reads only when a page asks. */
export class ViewFeed {
  readonly #source: ViewSource;
  readonly #listeners = new Set<() => void>();
  readonly #unsubscribe: () => void;
  readonly #refresh = setInterval(() => this.#changed(), REFRESH_MS);
  #settling: NodeJS.Timeout | undefined;
  #reading: Promise<View> | undefined;
  #last: View | undefined;

  constructor(source: ViewSource) {
    this.#source = source;
    this.#unsubscribe = source.onChange(() => this.#changed());
  }

  /** While the source fails, this is the last view that it gave, with the failure among its problems. */
  get(): Promise<View> {
    return (this.#reading ??= this.#read());
  }

  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  close(): void {
    this.#unsubscribe();
    clearInterval(this.#refresh);
    clearTimeout(this.#settling);
  }

  async #read(): Promise<View> {
    try {
      return (this.#last = await this.#source.get());
    } catch (error) {
      this.#reading = undefined;
      if (!this.#last) throw error;
      const fault = faultOf(error);
      return { ...this.#last, problems: [{ ...fault, message: `This page is out of date. ${fault.message}` }] };
    }
  }

  #changed(): void {
    this.#reading = undefined;
    this.#settling ??= setTimeout(() => {
      this.#settling = undefined;
      for (const listener of this.#listeners) listener();
    }, SETTLE_MS);
  }
}
