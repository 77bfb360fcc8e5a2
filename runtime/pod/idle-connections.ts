import type { Server, Socket } from 'node:net';

/**
 * Closes each connection that has carried nothing for between one and two periods, unless it is in use. Node's own
 * `keepAliveTimeout` sets and clears a timer for every request, which costs a small one about 5% of its time.
 */
export function closeIdleConnections(server: Server, periodMs: number, inUse: () => ReadonlySet<Socket>): void {
  /** How many bytes each had carried at the last look. */
  const carried = new Map<Socket, number | undefined>();
  server.on('connection', (socket) => {
    carried.set(socket, undefined);
    socket.once('close', () => carried.delete(socket));
  });

  const timer = setInterval(() => {
    const busy = inUse();
    for (const [socket, before] of carried) {
      const bytes = socket.bytesRead + socket.bytesWritten;
      if (bytes === before && !busy.has(socket)) socket.destroy();
      else carried.set(socket, bytes);
    }
  }, periodMs).unref();
  server.once('close', () => clearInterval(timer));
}
