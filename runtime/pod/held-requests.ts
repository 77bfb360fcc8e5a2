import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../base/async.ts';
import { refuseUpgrade, sendStatus } from '../http/responses.ts';

/** Well below the time that a start may take, since a bundle that is starting may call its own pod. */
const HOLD_MS = 10_000;

/**
 * Until `restored` resolves, a request that no bundle takes waits instead of getting 404. A pod whose process has
 * just been replaced is still in its Service.
 */
export function holdRequests(server: Server, restored: Promise<void>, holdMs = HOLD_MS): void {
  const held = new Map<() => void, NodeJS.Timeout>();
  const hold = (resume: () => void, refuse: () => void): void => {
    const giveUp = (): void => void (held.delete(resume) && refuse());
    held.set(resume, setTimeout(giveUp, holdMs));
  };
  const onRequest = (request: IncomingMessage, response: ServerResponse): void =>
    hold(
      () => server.emit('request', request, response),
      () => sendStatus(response, 503),
    );
  const onUpgrade = (request: IncomingMessage, socket: Duplex, head: Buffer): void => {
    socket.on('error', ignore);
    hold(
      () => socket.destroyed || server.emit('upgrade', request, socket, head),
      () => refuseUpgrade(socket),
    );
  };
  server.on('request', onRequest).on('upgrade', onUpgrade);
  void restored.then(() => {
    server.off('request', onRequest).off('upgrade', onUpgrade);
    for (const [resume, timer] of held) {
      clearTimeout(timer);
      resume();
    }
  });
}
