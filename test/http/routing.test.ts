import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import cors from '@fastify/cors';
import fastifyStatic from '@fastify/static';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { TrafficCounter } from '../../runtime/http/traffic.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { says, startSite } from './site.ts';

function folderWith(index) {
  const directory = testFolder({ 'index.html': index, '.env': 'hidden' });
  utimesSync(join(directory, 'index.html'), 0, 0);
  return directory;
}

describe('prefixes', () => {
  test('the longest wins, by whole segments', async () => {
    const site = await startSite();
    expect((await site.send('/a')).status).toBe(404);
    for (const prefix of ['/', '/a', '/a/b/', '/café'])
      await site.install(prefix, (http) => http.handler(prefix, says(prefix)));
    const expected = {
      '/': '/',
      '/ab': '/',
      '/a?x=/a/b': '/a',
      '/a/': '/a',
      '/a/bc': '/a',
      '/a%2Fb': '/',
      '/%61/b/c/d/e/f/g': '/a/b/',
      '/caf%C3%A9/x': '/café',
      '/a/%zz': '/a',
      '/__proto__': '/',
      'http://example.com/a/b': '/a/b/',
    };
    for (const [path, prefix] of Object.entries(expected)) expect(await site.get(path), path).toBe(prefix);
  });

  test.each(['', 'a', '/a/:id', '/a/*', '//a', '/a/../b', '/a?b', undefined])('%j is refused', async (prefix) => {
    const site = await startSite();
    await expect(site.stage('x', (http) => http.handler(prefix, says('')))).rejects.toMatchObject({
      code: 'InvalidPrefix',
    });
  });

  test('a taken one is refused with the name of its owner, unless the owner is leaving', async () => {
    const site = await startSite();
    const claim = (http) => http.handler('/a', says(''));
    const owner = await site.install('owner', claim);
    const rival = await site.stage('rival', claim);
    const successor = await site.stage('owner', claim);
    const taken = { code: 'PrefixTaken', message: expect.stringMatching(/\/a .* owner/) };
    expect(site.router.conflicts([rival], []).get(rival)).toMatchObject(taken);
    expect(site.router.conflicts([rival], [owner]).size).toBe(0);
    expect([...site.router.conflicts([rival, successor], [owner]).keys()]).toEqual([rival]);
    const late = await site.install('late', () => {});
    expect(() => claim(late.api)).toThrow(taken.message.sample);
  });
});

describe('mounts', () => {
  test('Fastify plugins keep to their own instance', async () => {
    const site = await startSite();
    await site.install('a', (http) => {
      http.fastify('/a', async (app) => {
        await app.register(cors);
        await app.register(fastifyStatic, { root: folderWith('page'), prefix: '/files' });
        app.post('/:name', async (request) => ({ ...request.params, ...request.body }));
      });
      http.fastify('/', (app, _options, done) => (app.get('/b', async () => 'b'), done()));
    });
    const headers = { 'content-type': 'application/json' };
    const answer = await site.send('/a/x', { method: 'POST', headers, body: '{"n":1}' });
    expect(answer).toMatchObject({ body: '{"name":"x","n":1}', headers: { 'access-control-allow-origin': '*' } });
    expect(await site.get('/a/files/')).toBe('page');
    expect((await site.send('/b')).headers).not.toHaveProperty('access-control-allow-origin');
  });

  test('the prefix holds for a Fastify plugin that opts out of encapsulation, or is yet to be imported', async () => {
    const site = await startSite();
    const plugin = async (app) => void app.get('/x', async () => 'here');
    const shared = Object.assign(plugin, { [Symbol.for('skip-override')]: true });
    await site.install('a', (http) => [
      http.fastify('/a', shared),
      http.fastify('/b', Promise.resolve({ default: shared })),
    ]);
    expect([await site.get('/a/x'), await site.get('/b/x')]).toEqual(['here', 'here']);
  });

  test("a Fastify route's schemas check headers in any case, and shape the answer", async () => {
    const site = await startSite();
    const object = (name) => ({ type: 'object', properties: { [name]: { type: 'integer' } }, required: [name] });
    const schema = { headers: object('X-Count'), response: { 200: object('count') } };
    const answer = async ({ headers }) => ({ count: headers['x-count'], hidden: true });
    await site.install('a', (http) => http.fastify('/a', async (app) => void app.get('/', { schema }, answer)));
    expect(await site.send('/a', { headers: { 'x-count': '3' } })).toMatchObject({ status: 200, body: '{"count":3}' });
    expect(await site.send('/a', { headers: { 'x-count': 'many' } })).toMatchObject({ status: 400 });
  });

  test('a path that a Fastify plugin lacks gets 404, from its own handler if it has one', async () => {
    const site = await startSite();
    const custom = async (app) => void app.setNotFoundHandler((_request, reply) => reply.code(404).send('lost'));
    await site.install('a', (http) => [
      http.fastify('/', custom),
      http.fastify('/a', custom),
      http.fastify('/b', async () => {}),
    ]);
    for (const path of ['/', '/x', '/a', '/a/x'])
      expect(await site.send(path)).toMatchObject({ status: 404, body: 'lost' });
    expect(JSON.parse(await site.get('/b/x'))).toMatchObject({ statusCode: 404, message: 'Route GET:/b/x not found' });
  });

  test("a plugin's own error rejects the scope", async () => {
    const site = await startSite();
    const broken = (http) => http.fastify('/a', async () => Promise.reject(new Error('no database')));
    await expect(site.stage('a', broken)).rejects.toThrow('no database');
  });

  test('Express is mounted as Express mounts it', async () => {
    const site = await startSite();
    const app = express().get('/{:name}', ({ url, baseUrl, originalUrl }, response) =>
      response.json([url, baseUrl, originalUrl]),
    );
    await site.install('a', (http) => http.handler('/a/b', app));
    expect(JSON.parse(await site.get('/a/b/c?d'))).toEqual(['/c?d', '/a/b', '/a/b/c?d']);
    expect(JSON.parse(await site.get('/a/b?d'))).toEqual(['/?d', '/a/b', '/a/b?d']);
    expect((await site.send('/a/b/c/d')).status).toBe(404);
  });

  test('static files stay in their folder, and a new version is never taken for the cached one', async () => {
    const site = await startSite();
    const serve = (http) => http.static('/s', '.');
    const old = await site.install('a', serve, folderWith('one'));
    expect((await site.send('/s')).headers.location).toBe('/s/');
    for (const path of ['/s/.env', '/s/../x', '/s/%2e%2e/x']) expect((await site.send(path)).status).toBe(404);
    const headers = { 'if-none-match': (await site.send('/s/')).headers.etag };
    expect((await site.send('/s/', { headers })).status).toBe(304);
    site.router.commit([await site.stage('a', serve, folderWith('two'))], [old]);
    expect(await site.send('/s/', { headers })).toMatchObject({ status: 200, body: 'two' });
    await expect(site.stage('b', (http) => http.static('/t', 'absent'))).rejects.toThrow('no folder absent');
  });

  test('an offer of another protocol that nobody takes gets a plain answer', async () => {
    const site = await startSite();
    await site.install('a', (http) => http.handler('/', (request, response) => request.pipe(response)));
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' };
    expect(await site.send('/', { method: 'POST', headers, body: 'echo' })).toMatchObject({
      status: 200,
      body: 'echo',
    });
  });
});

describe('failures', () => {
  const fail = () => {
    throw new Error('broken');
  };

  test.each([
    ['a throw', (http) => http.handler('/', fail)],
    ['a rejection', (http) => http.handler('/', async () => fail())],
    ['an error in Express', (http) => http.handler('/', express().get('/', fail))],
    ['an error in Fastify', (http) => http.fastify('/', async (app) => void app.get('/', async () => fail()))],
    ['a throw in a filter', (http) => http.filter({}, fail)],
  ])('%s gives 500, and is counted and logged', async (_name, register) => {
    const site = await startSite();
    const scope = await site.install('a', register);
    expect((await site.send('/')).status).toBe(500);
    await expect.poll(() => site.responses).toEqual([['a', 500]]);
    expect(scope.traffic).toMatchObject({ requests: 1, errors: 1 });
    expect(site.logs).toMatchObject([{ err: { message: 'broken' } }]);
  });

  test('a failure in the middle of a body breaks the connection, and counts as an error', async () => {
    const site = await startSite();
    await site.install('a', (http) => http.handler('/', (_request, response) => response.write('half') && fail()));
    await expect(site.send('/')).rejects.toThrow(/aborted|hang up/);
    await expect.poll(() => site.responses).toEqual([['a', 500]]);
  });

  test('the recent error rate forgets what is over a minute old', () => {
    const traffic = new TrafficCounter();
    traffic.count(true, 0);
    traffic.count(false, 40_000);
    expect([45_000, 75_000, 200_000].map((now) => traffic.recentErrorRate(now))).toEqual([0.5, 0, 0]);
  });
});

describe('filters', () => {
  const stamp = (word) => (request, _response, next) => ((request.trail ??= []).push(word), next());

  test('run by ranking across bundles, under their prefix', async () => {
    const site = await startSite();
    await site.install('z', (http) => [http.filter({}, stamp('z')), http.filter({ ranking: 5 }, stamp('first'))]);
    const y = await site.install('y', (http) => [
      http.filter({}, stamp('y')),
      http.filter({ prefix: '/a' }, stamp('a')),
    ]);
    await site.install('app', (http) =>
      http.handler('/', (request, response) => response.writeHead(502).end(`${request.trail}`)),
    );
    expect(await site.get('/a/x')).toBe('first,y,a,z');
    expect(await site.get('/ab')).toBe('first,y,z');
    await expect.poll(() => y.traffic).toMatchObject({ requests: 2, errors: 0 });
  });

  test('guard every spelling of their prefix', async () => {
    const site = await startSite();
    await site.install('a', (http) => [
      http.filter({ prefix: '/admin' }, says('denied')),
      http.handler('/', says('open')),
    ]);
    const paths = [
      '/admin',
      '/%61dmin/x',
      '/ADMIN',
      '//admin',
      '/x/../admin',
      '/x/%2e%2e%2fadmin',
      '/admin/../x',
      '/admin#x',
    ];
    for (const path of paths) expect(await site.get(path), path).toBe('denied');
    expect(await site.get('/administrator')).toBe('open');
  });

  const readers = {
    'static files': (http, prefix) => http.static(prefix, 'public'),
    'a handler that parses the URL': (http, prefix) =>
      http.handler(prefix, ({ url }, response) =>
        response.end(new URL(url, 'http://example.com').pathname === '/admin/' ? 'guarded' : 'open'),
      ),
    Fastify: (http, prefix) => http.fastify(prefix, async (app) => void app.get('/admin/', async () => 'guarded')),
  };

  test.each(Object.entries(readers))('guard whatever %s would take for their prefix', async (_name, serve) => {
    const root = folderWith('');
    writeFiles(root, { 'public/admin/index.html': 'guarded' });
    const site = await startSite();
    await site.install('app', (http) => [serve(http, '/'), serve(http, '/app')], root);
    expect([await site.get('/admin/'), await site.get('/app/admin/')]).toEqual(['guarded', 'guarded']);
    const guard = (http) => ['/admin', '/app/admin'].map((prefix) => http.filter({ prefix }, says('denied')));
    await site.install('guard', guard);
    const detours = ['/x%23/..', '/x;y/..', '/x\\y/..', '/x%2fy/..', '/x//..', '/..', '/%2E.', '//x', '/\\x', '/.'];
    const paths = ['*admin/', ...detours.flatMap((detour) => [`${detour}/admin/`, `/app${detour}/admin/`])];
    const bodies = await Promise.all(paths.map(site.get));
    expect(paths.filter((_, index) => bodies[index] === 'guarded')).toEqual([]);
    for (const path of ['/x/admin/', '/x%2fy/admin/', '/x/https://example.com/admin/', '/x..y/admin/'])
      expect(await site.get(path), path).not.toBe('denied');
  });
});

test("a plugin that listens to its Fastify instance's server hears each request", async () => {
  const site = await startSite();
  const heard = [];
  await site.install('a', (http) =>
    http.fastify('/a', async (app) => {
      app.server.on('request', ({ url }) => heard.push(url));
      app.get('/', async () => 'answer');
    }),
  );
  expect([await site.get('/a'), heard]).toEqual(['answer', ['/a']]);
});

test("a Fastify instance takes the options that are a bundle's to set, and names any other", async () => {
  const site = await startSite();
  const schema = { querystring: { type: 'object', properties: { n: { type: 'integer' } }, required: ['n', 'm'] } };
  const plugin = async (app) => {
    app.get('/who', async ({ ip, protocol, id }) => `${ip} ${protocol} ${id}`);
    app.post('/form', { schema }, async () => 'taken');
  };
  const options = {
    trustProxy: 'loopback',
    bodyLimit: 4,
    requestIdHeader: 'x-id',
    genReqId: () => 'made',
    routerOptions: { ignoreTrailingSlash: true },
    ajv: { customOptions: { allErrors: true } },
  };
  await site.install('a', (http) => http.fastify('/a', plugin, options));
  const headers = { 'x-forwarded-for': '192.0.2.7', 'x-forwarded-proto': 'https', 'x-id': 'given' };
  expect((await site.send('/a/who', { headers })).body).toBe('192.0.2.7 https given');
  expect(await site.get('/a/who/')).toBe('127.0.0.1 http made');
  const post = (body) => site.send('/a/form', { method: 'POST', headers: { 'content-type': 'text/plain' }, body });
  expect((await post('12345')).status).toBe(413);
  expect((await post('1')).body).toMatch(/'n'.*'m'/);
  expect((await site.send('/a/nowhere')).status).toBe(404);
  await expect(site.stage('b', (http) => http.fastify('/b', plugin, { logger: true }))).rejects.toThrow(
    /no option logger\. It takes ajv/,
  );
});

test("requests, their failures and child loggers write to their own bundle's log", async () => {
  const plugin = async (app) => {
    app.log.info('instance');
    app.get('/', { logLevel: 'warning' }, async (request, reply) => {
      request.log.info('request');
      reply.log.child({ part: 'cart' }).info('child');
      throw new Error('out of stock');
    });
  };
  const [site, other] = [await startSite(), await startSite()];
  for (const each of [site, other]) await each.install('a', (http) => http.fastify('/a', plugin));
  await site.send('/a');
  expect(site.logs).toMatchObject([
    { msg: 'instance' },
    { msg: 'request' },
    { msg: 'child', part: 'cart' },
    { msg: 'A request failed', err: { message: 'out of stock' } },
  ]);
  expect(other.logs).toMatchObject([{ msg: 'instance' }]);
});
