import type { Logger } from 'pino';
import type { RequestObserver } from '../http/exchange.ts';
import type { BundleId } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';

/** Is told of everything that metrics count. */
export interface HostObserver extends RequestObserver {
  swapped(bundle: BundleId, result: 'committed' | 'failed', seconds: number): void;
  uncaught(bundle: BundleId): void;
  leaked(bundle: BundleId): void;
  removed(bundle: BundleId): void;
}

/** Where news of bundles goes. */
export interface Reporting {
  log: Logger;
  /** Learns each secret value before a bundle sees it. `log` should write through it. */
  redactor: Redactor;
  observer?: HostObserver;
  /** A bundle's report may have changed. */
  changed(bundle: BundleId): void;
}
