import type { ResourceKey } from '../../crds/index.ts';
import type { RuntimeState } from '../store/types.ts';

/** The resources that a restored plan knows, and that the restore has yet to bring back. They do not count as deleted. */
export class Awaited {
  readonly #keys = new Set<ResourceKey>();
  #timer?: NodeJS.Timeout;

  get keys(): ReadonlySet<ResourceKey> {
    return this.#keys;
  }

  /** @param gaveUp hears of each resource that has not come by `until`. */
  expect({ records, resolution }: RuntimeState, until: number, gaveUp: (key: ResourceKey) => void): void {
    if (until <= Date.now()) return;
    for (const key of [...records.keys(), ...resolution.inputs.keys()]) this.#keys.add(key);
    this.#timer = setTimeout(() => {
      for (const key of this.#keys) if (this.#keys.delete(key)) gaveUp(key);
    }, until - Date.now());
  }

  arrived(key: ResourceKey): void {
    this.#keys.delete(key);
  }

  close(): void {
    clearTimeout(this.#timer);
  }
}
