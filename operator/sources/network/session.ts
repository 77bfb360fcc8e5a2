import { setMaxListeners } from 'node:events';
import { type Fault, GraftError, toFault } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { Connections } from './connections.ts';
import { redact } from './redact.ts';
import type { SourceSettings } from '../base/settings.ts';

export interface FetchSession {
  connections: Connections;
  signal: AbortSignal;
}

export interface FetchOptions {
  settings: SourceSettings;
  signal: AbortSignal;
  /** To trust besides the operator's. */
  ca?: string;
}

/** How a session failed. It has no cause, since the original message may hold a credential. */
export class SessionError extends GraftError {
  /** How long a server asked us to stay away. */
  readonly retryAfterSeconds: number;

  constructor(fault: Fault, retryAfterSeconds: number) {
    super(fault, redact(fault.message));
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

/** A server that sends a byte now and then is never silent, so the whole is bounded too. */
const TIMEOUTS_IN_ALL = 10;

/** Runs work that may use the network. Its sockets end with it, and its failure is fit for a status. */
export async function inSession<T>(
  { settings, signal, ca }: FetchOptions,
  work: (session: FetchSession) => Promise<T>,
): Promise<T> {
  const connections = await Connections.open({ ...settings, ca: [settings.ca, ca].filter(Boolean).join('\n') });
  signal.throwIfAborted();
  const controller = new AbortController();
  // Each request for a dependency listens to it.
  setMaxListeners(Infinity, controller.signal);
  const end = (reason: unknown): void => {
    controller.abort(reason);
    connections.close();
  };
  const abort = (): void => end(signal.reason);
  const seconds = settings.timeoutSeconds * TIMEOUTS_IN_ALL;
  const late = (): void => end(new GraftError(FAULTS.SourceTimeout, `Fetching and packing took over ${seconds} s.`));
  const deadline = setTimeout(late, seconds * 1000).unref();
  signal.addEventListener('abort', abort);
  try {
    return await work({ connections, signal: controller.signal });
  } catch (error) {
    controller.signal.throwIfAborted();
    const thrown = toFault(error, FAULTS.SourceFailed);
    // npm hides why a request failed. But an optional dependency that was refused must not hide a later fault.
    const fault = (thrown.code.startsWith('Dependency') && connections.refusal?.fault) || thrown;
    throw new SessionError(fault, connections.retryAfterSeconds);
  } finally {
    clearTimeout(deadline);
    signal.removeEventListener('abort', abort);
    connections.close();
  }
}
