import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { sendStatus } from '../http/responses.ts';

/** Well below the time that a start may take, since a bundle that is starting may call its own pod. */
const HOLD_MS = 10_000;

/**
 * Until `restored` resolves, a request that no bundle takes waits instead of getting 404. A pod whose process has
 * just been replaced is still in its Service.
 */
export function holdRequests(server: Server, restored: Promise<void>, holdMs = HOLD_MS): void {
  const held = new Map<ServerResponse, NodeJS.Timeout>();
  const hold = (_: IncomingMessage, response: ServerResponse): void => {
    const giveUp = (): void => void (held.delete(response) && sendStatus(response, 503));
    held.set(response, setTimeout(giveUp, holdMs));
  };
  server.on('request', hold);
  void restored.then(() => {
    server.off('request', hold);
    for (const [response, timer] of held) {
      clearTimeout(timer);
      server.emit('request', response.req, response);
    }
  });
}
