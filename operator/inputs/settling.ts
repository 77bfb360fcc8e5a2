import type { ResourceKey } from '../../crds/index.ts';
import type { ConfigKey } from '../../runtime/protocol/index.ts';

/** A value is delivered once none of its objects has changed for `quietMs`, or after `longestMs`. */
const WAITS = {
  usual: { quietMs: 250, longestMs: 2000 },
  /** Some of its objects have changed, and others may follow. On a busy machine, kubectl takes a second between two. */
  partial: { quietMs: 2000, longestMs: 6000 },
} as const;

export interface LayerChange {
  resource: ResourceKey;
  /** Whether the resource has never been deployed. */
  isNew: boolean;
  /** All the objects that the value is drawn from, as `KIND/NAME`. */
  objects: string[];
  /** Those that have just changed it. */
  changed: string[];
}

interface Window {
  opened: number;
  timer?: NodeJS.Timeout;
  resources: Set<ResourceKey>;
  changed: Set<string>;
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

  touch(config: ConfigKey, { resource, isNew, objects, changed }: LayerChange): void {
    const now = performance.now();
    const window = this.#windows.get(config) ?? {
      opened: now,
      resources: new Set(),
      changed: new Set(),
      hasNewLayer: false,
    };
    this.#windows.set(config, window);
    window.resources.add(resource);
    for (const object of changed) window.changed.add(object);
    window.hasNewLayer ||= isNew;
    const isPartial = window.changed.size > 0 && objects.length > 1 && objects.some((one) => !window.changed.has(one));
    const { quietMs, longestMs } = WAITS[isPartial ? 'partial' : 'usual'];
    const settle = (): void => {
      this.#windows.delete(config);
      this.#settled(window.resources);
    };
    clearTimeout(window.timer);
    window.timer = setTimeout(settle, Math.max(0, Math.min(quietMs, window.opened + longestMs - now)));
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
