import type { ResourceKey } from '../../crds/index.ts';
import type { ConfigKey } from '../../runtime/protocol/index.ts';

/** A value is delivered once none of its objects has changed for this long. */
const QUIET_MS = 250;
/** The same, when only some of its objects have changed. On a busy machine, kubectl takes a second between two. */
const PARTIAL_MS = 2000;
/** How long a value that keeps changing is kept back. */
const LONGEST_MS = { oneObject: 2000, several: 6000 };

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
    const quietMs = isPartial ? PARTIAL_MS : QUIET_MS;
    const longestMs = objects.length > 1 ? LONGEST_MS.several : LONGEST_MS.oneObject;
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
