import { once } from 'node:events';
import { createServer } from 'node:http';
import websocket from '@fastify/websocket';
import express from 'express';
import Fastify from 'fastify';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as ws from 'ws';
import { createAuthority, issue } from '../../operator/control/certificates.ts';
import { createRuntime } from '../../runtime/index.ts';
import { testFolder } from '../support/folders.ts';
import { connected, linkTo, pack, planOf, push, saying } from '../pod/pods.ts';

const artifact = async (...args) => (await pack(...args)).archive;

async function open(options) {
  const runtime = await createRuntime({ log: { level: 'silent' }, ...options });
  onTestFinished(() => runtime.close());
  return runtime;
}

async function serve(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
}

test('an application and its bundles share packages, services and a server', async () => {
  const runtime = await open({ packages: { shop: { version: '2.1.0', module: { currency: 'EUR' } } } });
  const server = createServer((_request, response) => response.end('application'));
  runtime.mount(server);
  const get = await serve(server);
  runtime.services.register('prices', { of: () => 5 });
  const source = `import { currency } from 'shop';
    import { format } from 'money';
    export function start({ services, config, http }) {
      let label;
      config.register('quote', { updated: (values) => void (label = values.label) });
      const quote = () => label + format(services.get('prices').of(), currency);
      services.register('quotes', { quote });
      http.handler('/quote', (_, response) => response.end(quote()));
    }`;
  const quote = await artifact('quote', source, { peerDependencies: { shop: '^2', money: '^1' } });
  const money = await artifact('money', `export const format = (amount, unit) => amount + ' ' + unit;`);
  await runtime.deploy({ bundles: [quote, money], configs: { quote: { label: 'Only ' } } });
  expect([await get('/quote'), await get('/other')]).toEqual(['Only 5 EUR', 'application']);
  expect(runtime.services.get('quotes').quote()).toBe('Only 5 EUR');

  await expect(runtime.deploy({ bundles: [quote] })).rejects.toThrow('quote needs money ^1');
  const broken = await artifact('broken', `export function start() { throw new Error('no luck'); }`);
  await expect(runtime.deploy({ bundles: [broken] })).rejects.toThrow(/broken: .*no luck/);
  expect(await get('/quote')).toBe('Only 5 EUR');
  await runtime.deploy({ bundles: [] });
  expect(await get('/quote')).toBe('application');
  await runtime.close();
  expect(server.listening).toBe(false);
});

test('as Express middleware, bundles come after what the application put first', async () => {
  const runtime = await open();
  await runtime.deploy({ bundles: [await artifact('a', saying('/a', 'bundle'))] });
  const app = express()
    .get('/plugins/a/own', (_request, response) => response.send('first'))
    .use('/plugins', runtime.handle)
    .use((_request, response) => response.send('last'));
  const get = await serve(createServer(app));
  expect(await Promise.all(['/plugins/a/own', '/plugins/a', '/plugins/b'].map(get))).toEqual([
    'first',
    'bundle',
    'last',
  ]);
});

test('in Fastify, the application and a bundle each keep their routes and WebSockets', async () => {
  const runtime = await open({ packages: { ws: { version: '8.0.0', module: ws } } });
  const source = `import { WebSocketServer } from 'ws';
    const server = new WebSocketServer({ noServer: true });
    export const start = ({ http }) => void http.handler('/a', (_, response) => response.end('bundle'), {
      upgrade: (...args) => server.handleUpgrade(...args, (socket) => socket.close(1000, 'bundle')),
    });`;
  await runtime.deploy({ bundles: [await artifact('a', source, { peerDependencies: { ws: '*' } })] });
  const app = await Fastify().register(websocket);
  app.get('/own', { wsHandler: (socket) => socket.close(1000, 'own') }, async () => 'own');
  runtime.mount(app.server);
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  for (const [path, who] of Object.entries({ '/a': 'bundle', '/own': 'own' })) {
    expect(await (await fetch(url + path)).text()).toBe(who);
    expect(`${(await once(new ws.WebSocket(url + path), 'close'))[1]}`).toBe(who);
  }
  await runtime.close();
  await app.close();
});

test('in a pod, the operator deploys into the application', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const authority = await createAuthority('shop');
  const { ca, cert, key } = await issue(authority, 'pod');
  const directory = testFolder({ 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key });
  for (const name of ['TLS', 'DATA', 'STATE']) vi.stubEnv(`GRAFT_${name}_DIR`, directory);
  for (const name of ['ADMIN_PORT', 'INSPECT_PORT', 'CONTROL_PORT', 'SHUTDOWN_DELAY_SECONDS'])
    vi.stubEnv(`GRAFT_${name}`, '0');
  vi.stubEnv('GRAFT_BIND_ADDRESS', '127.0.0.1');
  const logs = [];
  const log = { stream: { write: (line) => logs.push(JSON.parse(line)) } };
  const runtime = await open({ log, packages: { shop: { version: '2.1.0', module: {} } } });
  const get = await serve(createServer(runtime.handle));
  await runtime.start();

  const { link } = linkTo(logs.find((line) => line.ports).ports.control, await issue(authority, 'operator'));
  await push(await connected(link), await planOf({ a: saying('/a', 'pushed') }));
  expect([await get('/a'), link.report.systemPackages.shop]).toEqual(['pushed', '2.1.0']);
  await expect(runtime.deploy({ bundles: [] })).rejects.toMatchObject({ code: 'ManagedByOperator' });
});

test("as a Fastify hook, bundles come after the application's earlier hooks", async () => {
  const runtime = await open();
  await runtime.deploy({ bundles: [await artifact('a', saying('/a', 'bundle'))] });
  const app = Fastify()
    .addHook('onRequest', async (request, reply) => (request.query.key ? undefined : reply.send('denied')))
    .addHook('onRequest', (request, reply, done) => runtime.handle(request.raw, reply.raw, done))
    .get('/own', async () => 'own');
  await app.ready();
  const get = await serve(app.server);
  expect(await Promise.all(['/a', '/a?key=1', '/own?key=1'].map(get))).toEqual(['denied', 'bundle', 'own']);
});

test('a deployment can run a server in a process of its own', async () => {
  const runtime = await open();
  const get = await serve(createServer((request, response) => runtime.handle(request, response)));
  const bundles = [await artifact('shop', `export default { fetch: () => new Response(process.env.WORD) };`)];
  await runtime.deploy({ bundles, processes: { shop: { route: '/shop/' } }, configs: { shop: { WORD: 'open' } } });
  expect(await get('/shop')).toBe('open');
  await expect(runtime.deploy({ bundles, processes: { shp: {} } })).rejects.toThrow('not among the bundles');
  await expect(runtime.deploy({ bundles, processes: { shop: { instances: 2 } } })).rejects.toThrow('needs a route');
});
