import { getEventListeners, once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { KubeClient } from '../../operator/kube/client.ts';

/** A client of a plain web server, for failures that lie below Kubernetes. */
async function clientOf(handler, signal?: AbortSignal) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const connection = { server: `http://127.0.0.1:${server.address().port}`, namespace: '', options: async () => ({}) };
  return new KubeClient(connection, { signal });
}

test.each([
  ['no answer', () => {}, { status: 0, reason: 'Timeout' }],
  ['a body that never ends', (_, response) => response.write('{'), { reason: 'Timeout' }],
  ['a reset', (request) => request.socket.destroy(), { status: 0, reason: 'ECONNRESET' }],
  [
    "a proxy's error page",
    (_, response) => response.writeHead(502).end('<h1>Bad Gateway</h1>'),
    { status: 502, message: expect.stringContaining('Bad Gateway') },
  ],
])('%s is a KubeError', async (_, handler, expected) => {
  const client = await clientOf(handler);
  const answer = client.request('GET', '/', { timeoutMs: expected.reason === 'Timeout' ? 50 : 60_000 });
  await expect(answer).rejects.toMatchObject({ name: 'KubeError', ...expected });
});

test("the client's signal ends the requests in flight, and keeps later ones from being sent", async () => {
  const stop = new AbortController();
  let received = 0;
  const client = await clientOf(() => (received++, stop.abort()), stop.signal);
  await expect(client.request('PUT', '/')).rejects.toMatchObject({ reason: 'Aborted' });
  await expect(client.request('PUT', '/')).rejects.toMatchObject({ reason: 'Aborted' });
  expect(received).toBe(1);
});

test('finished requests leave nothing on a long-lived signal', async () => {
  const { signal } = new AbortController();
  const client = await clientOf((_, response) => response.end('{}'), signal);
  for (let count = 0; count < 5; count++) await client.request('GET', '/');
  await expect.poll(() => getEventListeners(signal, 'abort')).toEqual([]);
});
