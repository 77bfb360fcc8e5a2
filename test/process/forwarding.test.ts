import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { starting, startHost } from '../support/host.ts';
import { application, send, server } from './servers.ts';

const MIRROR = `response.setHeader('set-cookie', ['a=1', 'b=2']).setHeader('connection', 'x-private').setHeader('x-private', '1');
  response.end(JSON.stringify({ url: request.url, headers: request.headers, peer: request.socket.remoteAddress }));`;

it('strips the prefix and the headers of the connection, and says where a request came from', async () => {
  const { deploy, url } = await startHost();
  const filter = `context.http.filter({}, (request, response, next) => {
    if (request.url.includes('secret')) return response.writeHead(401).end();
    request.headers['x-user'] = 'ada';
    response.setHeader('set-cookie', 'f=0');
    next();
  });`;
  await deploy({ shop: server(MIRROR, { route: '/shop' }), guard: starting(filter) });

  const headers = { connection: 'x-hop', 'x-hop': '1', te: 'trailers', 'x-forwarded-for': '192.0.2.1', host: 'a.test' };
  const answer = await send(`${url}/shop/a%20b?c=d`, { headers: { ...headers, 'x-forwarded-prefix': '/other' } });
  expect(JSON.parse(answer.text)).toEqual({
    url: '/a%20b?c=d',
    peer: '127.0.0.1',
    headers: {
      host: 'a.test',
      'x-user': 'ada',
      'x-forwarded-for': '192.0.2.1, 127.0.0.1',
      'x-forwarded-host': 'a.test',
      'x-forwarded-proto': 'http',
      'x-forwarded-prefix': '/shop',
    },
  });
  expect(answer.headers['set-cookie']).toEqual(['f=0', 'a=1', 'b=2']);
  expect(answer.headers).not.toHaveProperty('x-private');
  expect((await send(`${url}/shop/secret`)).status).toBe(401);
  expect(await send(`${url}/shop`, { method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
});

it('streams both ways, and tells the server of a client that leaves', async () => {
  const { deploy, url, logs } = await startHost();
  const echo = `response.on('close', () => response.writableEnded || console.log('left')).flushHeaders(); request.pipe(response);`;
  await deploy({ echo: server(echo) });

  const body = randomBytes(8 * 2 ** 20);
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }])
    expect((await send(url, { method: 'POST', headers, body })).bytes.equals(body)).toBe(true);

  const open = request(url, { method: 'POST' }).on('error', () => {});
  open.flushHeaders();
  const [response] = await once(open, 'response');
  open.write('first');
  expect(
    String(
      await once(
        response.on('error', () => {}),
        'data',
      ),
    ),
  ).toBe('first');
  open.destroy();
  await expect.poll(() => logs).toContainEqual(expect.objectContaining({ bundle: 'echo', msg: 'left' }));
});

it('shows a response that breaks off as broken, and counts it', async () => {
  const { deploy, url, get, host } = await startHost();
  const body = `if (request.url === '/half') response.write('a', () => response.destroy()); else response.destroy();`;
  await deploy({ app: server(body) });
  await expect(send(`${url}/half`)).rejects.toThrow();
  expect((await get('/none')).status).toBe(502);
  await expect.poll(() => host.vitals(['app'])).toMatchObject({ app: { requests: 2, errors: 2 } });
});

it('carries WebSockets, and closes them at the end of the drain', async () => {
  const { deploy, url } = await startHost({ drainSeconds: 0.2 });
  const chat = (word) =>
    application(
      `const ws = process.getBuiltinModule('module').createRequire(${JSON.stringify(import.meta.url)})('ws');
        new ws.WebSocketServer({ port: 8080, verifyClient: ({ req }) => req.url !== '/no' })
          .on('connection', (socket, { url }) => socket.on('message', (text) => socket.send('${word} ' + url + ' ' + text)));`,
      { route: '/chat' },
    );
  await deploy({ chat: chat('one') });
  const address = `${url.replace('http', 'ws')}/chat`;
  const socket = new WebSocket(`${address}/room`);
  await once(socket, 'open');
  socket.send('hi');
  expect(String((await once(socket, 'message'))[0])).toBe('one /room hi');
  await expect(once(new WebSocket(`${address}/no`), 'open')).rejects.toThrow('401');

  const closed = once(socket, 'close');
  await deploy({ chat: chat('two') });
  expect((await closed)[0]).toBe(1001);
});

it('routes by host, before any route that is for all hosts', async () => {
  const { deploy, apply, url, host } = await startHost();
  const named = (name) => server(`response.end('${name}')`, { host: `${name}.test` });
  const shared = starting(`context.http.handler('/api', (_, response) => response.end('shared'));`);
  await deploy({ a: named('a'), b: named('b'), shared });
  const ask = async (name) => (await send(`${url}/api`, { headers: { host: name } })).text;
  expect(await Promise.all(['a.test', 'B.Test.:80', 'c.test'].map(ask))).toEqual(['a', 'b', 'shared']);
  expect(host.report('a').routes).toEqual(['a.test/']);
  expect((await apply({ bundles: { again: named('a') } })).failures[0].fault.code).toBe('PrefixTaken');
});
