import { once } from 'node:events';
import { connect } from 'node:net';
import websocket from '@fastify/websocket';
import { expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { gate, says, startSite } from './site.ts';

const NEVER = new AbortController().signal;

test('a request keeps the filters and the route that it met, and both bundles wait for it', async () => {
  const site = await startSite();
  const [entered, pass] = [gate(), gate()];
  const route = await site.install('route', (http) => http.handler('/', says('old')));
  const filter = await site.install('filter', (http) =>
    http.filter({}, async (_request, _response, next) => (entered.open(), await pass.opened, next())),
  );
  const slow = site.get('/');
  await entered.opened;
  site.router.commit([await site.stage('route', (http) => http.handler('/', says('new')))], [route, filter]);
  const drained = [];
  const drains = [route, filter].map((scope) => scope.drain(NEVER).then(() => drained.push(scope)));
  expect(await site.get('/')).toBe('new');
  expect(drained).toEqual([]);
  pass.open();
  expect(await slow).toBe('old');
  await Promise.all(drains);
});

test('swaps under keep-alive load fail no request', async () => {
  const site = await startSite();
  const version = (n) => (http) => http.fastify('/a', async (app) => void app.get('/', async () => `${n}`));
  let scope = await site.install('a', version(0));
  const client = async () => {
    for (let answer; answer?.body !== '30';) expect((answer = await site.send('/a')).status).toBe(200);
  };
  const clients = Promise.all([client(), client(), client(), client()]);
  for (let n = 1; n <= 30; n++) {
    const old = scope;
    scope = await site.stage('a', version(n));
    site.router.commit([scope], [old]);
    await old.drain(NEVER);
    await old.close();
  }
  await clients;
});

test('held requests wait for the successor, though the old scope has closed', async () => {
  const site = await startSite();
  const old = await site.install('a', (http) => http.handler('/a', says('old')));
  const release = site.router.hold([old]);
  await old.close();
  const answer = site.get('/a');
  await expect.poll(() => new Promise((resolve) => site.server.getConnections((_, count) => resolve(count)))).toBe(1);
  expect((await site.send('/other')).status).toBe(404);
  site.router.commit([await site.stage('a', (http) => http.handler('/a', says('new')))], [old]);
  release();
  expect(await answer).toBe('new');
});

test.each([0, 1])('requests wait for the last of two holds, when hold %i ends first', async (first) => {
  const site = await startSite();
  const old = await site.install('a', (http) => http.handler('/a', says('old')));
  const releases = [site.router.hold([old]), site.router.hold([old])];
  releases[first]();
  const answer = site.get('/a');
  await expect.poll(() => new Promise((resolve) => site.server.getConnections((_, count) => resolve(count)))).toBe(1);
  expect((await site.send('/other')).status).toBe(404);
  site.router.commit([await site.stage('a', (http) => http.handler('/a', says('new')))], [old]);
  releases[1 - first]();
  expect(await answer).toBe('new');
});

test('a route can come and go after the commit, and its requests finish before it closes', async () => {
  const site = await startSite();
  const [entered, pass] = [gate(), gate()];
  let closed = false;
  const scope = await site.install('a', () => {});
  const registration = scope.api.fastify('/a', async (app) => {
    app.addHook('onClose', async () => (closed = true));
    app.get('/', async () => (entered.open(), await pass.opened, 'done'));
  });
  const slow = site.get('/a');
  await entered.opened;
  registration.unregister();
  expect((await site.send('/a')).status).toBe(404);
  expect([closed, scope.prefixes, site.changes]).toEqual([false, [], ['a', 'a']]);
  pass.open();
  expect(await slow).toBe('done');
  await expect.poll(() => closed).toBe(true);
});

test('a late plugin that fails is charged and gives its prefix up', async () => {
  const site = await startSite();
  const scope = await site.install('a', () => {});
  scope.api.fastify('/a', async () => Promise.reject(new Error('late')));
  expect((await site.send('/a')).status).toBe(404);
  expect(site.logs).toMatchObject([{ err: { message: 'late' } }]);
});

test('at the deadline an event stream ends, a download breaks and a silent handler gives 503', async () => {
  const site = await startSite();
  const open = [];
  const scope = await site.install('a', (http) =>
    http.handler('/', ({ url }, response) => {
      open.push(response);
      if (url === '/events') response.writeHead(200, { 'Content-Type': 'text/event-stream' });
      if (url !== '/silent') response.write('data: 1\n\n');
    }),
  );
  const answers = Promise.allSettled(['/events', '/download', '/silent'].map((path) => site.send(path)));
  await expect.poll(() => open.length).toBe(3);
  site.router.commit([], [scope]);
  const drained = scope.drain(AbortSignal.abort());
  for (const response of open) response.write('too late');
  await drained;
  expect(await answers).toMatchObject([
    { value: { body: 'data: 1\n\n' } },
    { status: 'rejected' },
    { value: { status: 503 } },
  ]);
});

test('pipelined requests whose client left do not hold a drain up', async () => {
  const site = await startSite();
  let seen = 0;
  const scope = await site.install('a', (http) => http.handler('/', () => seen++));
  const socket = connect(site.port, '127.0.0.1');
  socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
  await expect.poll(() => seen).toBe(3);
  socket.destroy();
  await scope.drain(NEVER);
  expect(scope.traffic).toMatchObject({ requests: 3, errors: 0 });
});

const echo = (socket) => socket.on('message', (data) => socket.send(data));
const WEBSOCKETS = {
  Fastify: (http) =>
    http.fastify('/ws', async (app) => {
      await app.register(websocket);
      app.get('/', { websocket: true }, echo);
    }),
  ws: (http) => {
    const server = new WebSocketServer({ noServer: true });
    http.handler('/ws', says(''), { upgrade: (...args) => server.handleUpgrade(...args, echo) });
  },
};

test.each(Object.entries(WEBSOCKETS))(
  'a WebSocket of %s works through the drain, then gets a close frame',
  async (_name, register) => {
    const site = await startSite();
    const scope = await site.install('a', register);
    const socket = new WebSocket(`${site.url}/ws`);
    await once(socket, 'open');
    site.router.commit([], [scope]);
    const deadline = new AbortController();
    const drained = scope.drain(deadline.signal);
    socket.send('still there');
    expect(`${(await once(socket, 'message'))[0]}`).toBe('still there');
    deadline.abort();
    expect((await once(socket, 'close'))[0]).toBe(1001);
    await drained;
    expect(site.responses).toEqual([['a', 101]]);
  },
);

test('a filter can refuse a WebSocket, and a throwing upgrade gives 500', async () => {
  const site = await startSite();
  await site.install('a', WEBSOCKETS.Fastify);
  await site.install('b', (http) => http.handler('/b', says(''), { upgrade: () => Promise.reject(new Error('no')) }));
  await site.install('guard', (http) =>
    http.filter({}, ({ url }, response, next) => (url.includes('key') ? next() : response.writeHead(401).end())),
  );
  await expect(once(new WebSocket(`${site.url}/ws`), 'open')).rejects.toThrow('401');
  await expect(once(new WebSocket(`${site.url}/b?key`), 'open')).rejects.toThrow('500');
  const socket = new WebSocket(`${site.url}/ws?key`);
  await once(socket, 'open');
  socket.close();
});

test('the event loop turns while many Fastify plugins start', async () => {
  const site = await startSite();
  const order = [];
  const plugin = async () => void (order.push('start'), setImmediate(() => order.push('turn')));
  await site.stage('a', (http) => [...'abcdefgh'].map((name) => http.fastify(`/${name}`, plugin)));
  expect(order.indexOf('turn')).toBeLessThan(order.lastIndexOf('start'));
  expect(order).toContain('turn');
});
