import type { Logger } from 'pino';
import type { KubeClient } from '../kube/client.ts';
import type { OperatorMetrics } from './metrics.ts';
import type { OperatorSettings } from './settings.ts';

/** What every part of a controller works with, for one term as leader. */
export interface Context {
  client: KubeClient;
  settings: OperatorSettings;
  metrics: OperatorMetrics;
  log: Logger;
  epoch: number;
  /** Ends watches, queues and timers. */
  signal: AbortSignal;
}

export function watchFailed({ log, metrics }: Context, kind: string): (error: unknown) => void {
  return (error) => {
    metrics.watchFailures.inc({ kind });
    log.warn({ kind, error: String(error) }, 'A watch failed, and will be resumed');
  };
}

export function willRetry({ log }: Context, message: string): (key: string, error: unknown) => void {
  return (key, error) => log.warn({ key, error: String(error) }, message);
}

export function every({ signal }: Context, ms: number, task: () => void): void {
  const timer = setInterval(task, ms).unref();
  signal.addEventListener('abort', () => clearInterval(timer));
}
