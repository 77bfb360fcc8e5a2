// Errors whose stacks hold no frame of any bundle.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { createRuntime } from '../../runtime/index.ts';
import { pack, planOf, push, startPod } from '../pod/pods.ts';
import { bundle, collectGarbage, gate, starting, startHost } from '../support/host.ts';

const reading = (registration) => `import { createReadStream } from 'node:fs';
  export function start({ http }) {
    const read = (response) => createReadStream(new URL('absent.txt', import.meta.url)) && response.end();
    ${registration}
  }`;
const HANDLER = reading(`http.handler('/', (_, response) => read(response));`);

it.each([
  ['a handler', HANDLER],
  ['a Fastify route', reading(`http.fastify('/', async (app) => app.get('/', (_, reply) => void read(reply.raw)));`)],
  ['a filter', reading(`http.filter({}, (_, response) => read(response));`)],
])('charges a stream that fails in %s to its bundle', async (name, source) => {
  const { deploy, host, get } = await startHost();
  const other = name === 'a filter' ? `handler('/', () => {})` : 'filter({}, (_, __, next) => next())';
  await deploy({ a: bundle(source), other: starting(`context.http.${other}; context.services.register('s', {});`) });
  await get('/');
  await expect.poll(() => host.report('a').lastError?.message).toContain('ENOENT');
  expect(host.report('other').lastError).toBeUndefined();
});

it('spares an application that embeds the runtime', async () => {
  const logs = [];
  const runtime = await createRuntime({ log: { stream: { write: (line) => logs.push(JSON.parse(line)) } } });
  onTestFinished(() => runtime.close());
  const server = createServer();
  runtime.mount(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  await runtime.deploy({ bundles: [(await pack('a', HANDLER)).archive] });
  await fetch(`http://127.0.0.1:${server.address().port}`);
  await expect.poll(() => logs).toMatchObject([{ bundle: 'a', msg: expect.stringContaining('ENOENT') }]);
});

it('names the bundle in a pod without services from the second error on', async () => {
  const pod = await startPod();
  await push(pod.link, await planOf({ a: HANDLER }));
  const errors = () => pod.logs.map((line) => JSON.parse(line)).filter(({ level }) => level === 'error');
  const named = () => errors().map((line) => line.bundle);
  await pod.get('/');
  // The stream fails after the response, and only requests that start after that are followed.
  await expect.poll(named).toEqual([undefined]);
  await pod.get('/');
  await expect.poll(named).toEqual([undefined, 'a']);
});

it('logs what a revision set going and that fails after the revision was freed', async () => {
  const { deploy, probe, logs } = await startHost();
  const reset = gate();
  probe.connect = () => void reset.then(() => Promise.reject(new Error('read ECONNRESET')));
  await deploy({ a: starting(`probe.connect(); probe.code = new WeakRef(start);`) });
  await deploy({ a: null });
  await expect.poll(() => collectGarbage().then(() => probe.code.deref() === undefined)).toBe(true);
  reset.open();
  await expect.poll(() => logs).toMatchObject([{ err: { message: 'read ECONNRESET' } }]);
});

it('frees a revision though something that one of its requests started lives on', async () => {
  const { deploy, probe, text } = await startHost();
  probe.keepAlive = () => void (probe.timer = setInterval(() => {}, 60_000));
  onTestFinished(() => clearInterval(probe.timer));
  const a = starting(`probe.code = new WeakRef(start);
    context.services.register('s', {});
    context.http.handler('/', (_, response) => response.setHeader('connection', 'close').end(probe.keepAlive()));`);
  await deploy({ a });
  await text('/');
  await deploy({ a: null });
  await expect.poll(() => collectGarbage().then(() => probe.code.deref() === undefined)).toBe(true);
});
