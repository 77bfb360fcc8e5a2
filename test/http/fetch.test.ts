import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { testFolder } from '../support/folders.ts';
import { gate, startSite } from './site.ts';

async function siteWith(handler, prefix = '/app') {
  const site = await startSite();
  return { ...site, routes: await site.install('app', (http) => http.fetch(prefix, handler)) };
}

const open = ({ port }, options = {}) =>
  request({ host: '127.0.0.1', port, path: '/app', ...options }).on('error', () => {});

/** A body that never ends by itself. */
function endless(headers = {}) {
  const cancelled = gate();
  const body = new ReadableStream({ cancel: cancelled.open });
  return { cancelled: cancelled.opened, response: new Response(body, { headers }) };
}

test('an application sees the request below its prefix, and its answer keeps every cookie', async () => {
  const site = await siteWith({
    word: 'mine',
    async fetch(asked, { incoming }) {
      const seen = [this.word, asked.url, asked.headers.get('x-forwarded-prefix'), incoming.originalUrl];
      const headers = ['a=1', 'b=2'].map((cookie) => ['set-cookie', cookie]);
      return Response.json([...seen, await asked.text()], { status: 201, headers });
    },
  });
  await site.install('guard', (http) =>
    http.filter({}, (_, response, next) => (response.setHeader('set-cookie', 'session=0'), next())),
  );
  const headers = { host: 'shop.example', 'x-forwarded-proto': 'https', 'x-forwarded-prefix': '/forged' };
  const answer = await site.send('/app/cart?n=1', { method: 'POST', body: 'thé', headers });
  expect(JSON.parse(answer.body)).toEqual(['mine', 'https://shop.example/cart?n=1', '/app', '/app/cart?n=1', 'thé']);
  expect([answer.status, answer.headers['set-cookie']]).toEqual([201, ['session=0', 'a=1', 'b=2']]);
});

test('both bodies stream: each chunk comes back before the next is sent', async () => {
  const site = await siteWith(({ body }) => new Response(body));
  const sent = open(site, { method: 'POST' });
  sent.flushHeaders();
  const [response] = await once(sent, 'response');
  for (const word of ['one', 'two']) {
    sent.write(word);
    expect(String(await once(response, 'data'))).toBe(word);
  }
  sent.end();
  await once(response, 'end');
});

test('a body is read no faster than the client takes it', async () => {
  let pulls = 0;
  const pull = (controller) => (++pulls > 1000 ? controller.close() : controller.enqueue(new Uint8Array(2 ** 20)));
  const site = await siteWith(({ url }) => new Response(url.endsWith('/ping') ? 'pong' : new ReadableStream({ pull })));
  await once(open(site).end(), 'response');
  expect(await site.get('/app/ping')).toBe('pong');
  expect(pulls).toBeLessThan(100);
});

test.each(['before', 'after'])(
  'a client that leaves %s the head aborts the request, and cancels the body',
  async (when) => {
    const { response, cancelled } = endless();
    const arrived = gate();
    const site = await siteWith(async ({ signal }) => {
      arrived.open(signal);
      if (when === 'before') await once(signal, 'abort');
      return response;
    });
    const sent = open(site).end();
    const signal = await arrived.opened;
    if (when === 'after') await once(sent, 'response');
    expect(signal.aborted).toBe(false);
    sent.destroy();
    await cancelled;
    expect([signal.aborted, site.logs]).toEqual([true, []]);
  },
);

test('an upload that breaks off fails its reader, and is no error of the bundle', async () => {
  const [arrived, failed] = [gate(), gate()];
  const site = await siteWith((asked) => (arrived.open(), asked.text().finally(failed.open)));
  const sent = open(site, { method: 'POST' });
  sent.write('half');
  await arrived.opened;
  sent.destroy();
  await failed.opened;
  await expect.poll(() => site.responses).toEqual([['app', 499]]);
  expect(site.logs).toEqual([]);
});

test('a drain that runs out of time ends an event stream, and cancels its body', async () => {
  const { response, cancelled } = endless({ 'content-type': 'text/event-stream' });
  const site = await siteWith(() => response);
  const [stream] = await once(open(site).end(), 'response');
  await Promise.all([site.routes.drain(AbortSignal.abort()), cancelled, once(stream.resume(), 'end')]);
  expect(site.logs).toEqual([]);
});

test.each([0, 1])('a connection goes on after a body of which %i chunks were read', async (chunks) => {
  const signals = [];
  const site = await siteWith(async ({ body, signal }) => {
    signals.push(signal);
    if (chunks > 0) await body.getReader().read();
    return new Response('enough');
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const post = async () => (await site.send('/app', { method: 'POST', body: Buffer.alloc(2 ** 23), agent })).body;
  expect([await post(), await post()]).toEqual(['enough', 'enough']);
  expect(signals[0].aborted).toBe(false);
});

test('HEAD gets no body, and the body is cancelled', async () => {
  const { response, cancelled } = endless({ etag: 'a' });
  const site = await siteWith(() => response);
  expect(await site.send('/app', { method: 'HEAD' })).toMatchObject({ status: 200, headers: { etag: 'a' }, body: '' });
  await cancelled;
});

test.each([
  [500, {}, () => Promise.reject(new Error('no'))],
  [500, {}, () => undefined],
  [403, {}, () => Promise.reject(Object.assign(new Error('no'), { status: 403 }))],
  [400, { headers: { host: 'a/admin' } }, () => new Response()],
  [405, { method: 'TRACE' }, () => new Response()],
])('what cannot be answered gives %i', async (status, options, handler) => {
  const site = await siteWith(handler);
  expect((await site.send('/app', options)).status).toBe(status);
  expect(site.logs).toHaveLength(status === 500 ? 1 : 0);
});

test('a body that fails shows as a cut, and counts as an error', async () => {
  const site = await siteWith(() => new Response(new ReadableStream({ pull: (it) => it.error(new Error('lost')) })));
  await expect(site.get('/app')).rejects.toMatchObject({ code: 'ECONNRESET' });
  await expect.poll(() => site.responses).toEqual([['app', 500]]);
});

test('closing waits for the tasks given to waitUntil, and logs their failure', async () => {
  const task = gate();
  const site = await siteWith((_request, _env, { waitUntil }) => {
    waitUntil(task.opened.then(() => Promise.reject(new Error('late'))));
    return new Response('soon');
  });
  expect(await site.get('/app')).toBe('soon');
  const logsAtClose = site.routes.close().then(() => site.logs.map(({ err }) => err.message));
  await site.get('/app');
  task.open();
  expect(await logsAtClose).toEqual(['late']);
});

test('what is no handler is refused', async () => {
  await expect(siteWith({})).rejects.toMatchObject({ code: 'InvalidHttpRegistration' });
});

test.each([undefined, {}])('a bundle under test serves it, with the process %j', async (process) => {
  const folder = testFolder({
    'package.json': { name: 'echo' },
    'index.js': `exports.start = ({ http }) => http.fetch('/echo', async (request) =>
      new Response(new URL(request.url).pathname + request.headers.get('x-forwarded-prefix') + (await request.text())));`,
  });
  const bundle = await startBundle(folder, { process });
  onTestFinished(() => bundle.stop());
  expect((await bundle.inject({ url: '/echo/a', payload: '!' })).body).toBe('/a/echo!');
});
