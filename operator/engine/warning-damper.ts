import type { ResourceKey, StatusFault } from '../../crds/index.ts';
import type { DeployableStatus } from '../status/types.ts';

/** How long a warning's text stands before another of the same code takes its place. */
const STEADY_MS = 10_000;

function withoutWarningTexts(status: DeployableStatus): string {
  return JSON.stringify(status, (field, value: unknown) =>
    field === 'warnings' ? (value as StatusFault[]).map(({ code }) => code) : value,
  );
}

function hasWarnings(status: DeployableStatus): boolean {
  return 'warnings' in status || ('members' in status && !!status.members?.some(({ warnings }) => warnings));
}

/** A bundle may throw another message for each request. That is news for its log, but not each time for its status. */
export class WarningDamper {
  readonly #shown = new Map<ResourceKey, { status: DeployableStatus; outline: string; timer: NodeJS.Timeout }>();
  readonly #expired: (key: ResourceKey) => void;

  constructor(expired: (key: ResourceKey) => void) {
    this.#expired = expired;
  }

  /** The status that was last shown, if only the texts of its warnings have changed since. */
  damp(key: ResourceKey, status: DeployableStatus): DeployableStatus {
    const outline = hasWarnings(status) ? withoutWarningTexts(status) : undefined;
    const shown = this.#shown.get(key);
    if (shown && shown.outline === outline) return shown.status;
    this.forget(key);
    if (outline === undefined) return status;
    const timer = setTimeout(() => {
      this.forget(key);
      this.#expired(key);
    }, STEADY_MS);
    this.#shown.set(key, { status, outline, timer: timer.unref() });
    return status;
  }

  forget(key: ResourceKey): void {
    clearTimeout(this.#shown.get(key)?.timer);
    this.#shown.delete(key);
  }

  close(): void {
    for (const key of this.#shown.keys()) this.forget(key);
  }
}
