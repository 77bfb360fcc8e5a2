import type { ResourceKey } from '../../crds/index.ts';
import type { ConfigKey } from '../../runtime/protocol/index.ts';

/** A value drawn from several objects is delivered once none has changed for `quietMs`, or after `longestMs`. */
export const SETTLING = { quietMs: 250, longestMs: 2000 } as const;

interface Window {
  opened: number;
  timer?: NodeJS.Timeout;
  resources: Set<ResourceKey>;
  /** Whether one of its layers has never been in force. */
  hasNewLayer: boolean;
}

/** Keeps back the layers of a config while they change, so that one `kubectl apply` is one delivery. */
export class Settling {
  readonly #windows = new Map<ConfigKey, Window>();
  readonly #settled: (resources: Iterable<ResourceKey>) => void;

  constructor(settled: (resources: Iterable<ResourceKey>) => void) {
    this.#settled = settled;
  }

  isOpen(config: ConfigKey): boolean {
    return this.#windows.has(config);
  }

  touch(config: ConfigKey, resource: ResourceKey, isNew: boolean): void {
    const window = this.#windows.get(config) ?? { opened: performance.now(), resources: new Set(), hasNewLayer: false };
    this.#windows.set(config, window);
    window.resources.add(resource);
    window.hasNewLayer ||= isNew;
    clearTimeout(window.timer);
    const wait = Math.min(SETTLING.quietMs, window.opened + SETTLING.longestMs - performance.now());
    window.timer = setTimeout(
      () => {
        this.#windows.delete(config);
        this.#settled(window.resources);
      },
      Math.max(0, wait),
    );
  }

  /** Keeps code back with the new layers that came before it, so that it does not take traffic without them. */
  accompany(code: ResourceKey): void {
    for (const { hasNewLayer, resources } of this.#windows.values()) if (hasNewLayer) resources.add(code);
  }

  /** The resources that are being kept back. */
  resources(): Set<ResourceKey> {
    return new Set([...this.#windows.values()].flatMap(({ resources }) => [...resources]));
  }

  close(): void {
    for (const { timer } of this.#windows.values()) clearTimeout(timer);
    this.#windows.clear();
  }
}
