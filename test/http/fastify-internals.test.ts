// These fail when a new Fastify makes it useless, or unsafe, to put off its 404 routes and its compilers.
import Fastify from 'fastify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startSite } from './site.ts';

test('an instance has no 404 routes until a request needs them', async () => {
  let router;
  const inspect = async (app) => {
    let root = app;
    while (Object.getPrototypeOf(root) !== Object.prototype) root = Object.getPrototypeOf(root);
    ({ router } = root[Object.getOwnPropertySymbols(root).find(({ description }) => description === 'fastify.404')]);
  };
  const site = await startSite();
  await site.install('a', (http) => http.fastify('/a', inspect));
  expect(router.routes).toEqual([]);
  await site.send('/a/absent');
  expect(router.routes).not.toEqual([]);
});

const lost = (word) => (_request, reply) => reply.code(404).send(word);
const PLUGINS = {
  'the default handler': async () => {},
  'a handler of its own': async (app) => void app.setNotFoundHandler(lost('own')),
  'a nested handler': async (app) =>
    void app.register(async (inner) => void inner.setNotFoundHandler(lost('inner')), { prefix: '/inner' }),
};

test.each(Object.keys(PLUGINS).flatMap((name) => ['', '/a'].map((prefix) => [name, prefix])))(
  'a plugin with %s at %j answers as in plain Fastify',
  async (name, prefix) => {
    const plugin = async (app) => {
      app.addHook('onRequest', async (_request, reply) => void reply.header('x-hooked', 'yes'));
      app.get('/passed', (_request, reply) => reply.callNotFound());
      await PLUGINS[name](app);
    };
    const plain = Fastify().register(plugin, { prefix });
    const site = await startSite();
    await site.install('a', (http) => http.fastify(prefix || '/', plugin));
    for (const request of ['GET /passed', 'GET /', 'GET /absent', 'DELETE /passed', 'POST /inner/absent', 'GET /%zz']) {
      const [method, path] = request.split(' ');
      const expected = await plain.inject({ method, url: prefix + path });
      const { status, body, headers } = await site.send(prefix + path, { method });
      expect([status, body, headers['x-hooked']], request).toEqual([
        expected.statusCode,
        expected.body,
        expected.headers['x-hooked'],
      ]);
    }
  },
);

const PRIVATE = ['fastify.404', 'fastify.schemaController'];
const FASTIFIES = {
  'are as today': (symbol) => symbol,
  'are renamed': () => Symbol('renamed'),
  'hold something else': (symbol) => Symbol(symbol.description),
};

test.each(Object.entries(FASTIFIES))('schemas and 404s work when its private symbols %s', async (_, change) => {
  const { getOwnPropertySymbols } = Object;
  const seen = new Set();
  const spy = vi.spyOn(Object, 'getOwnPropertySymbols').mockImplementation((object) =>
    getOwnPropertySymbols(object).map((symbol) => {
      if (!PRIVATE.includes(symbol.description)) return symbol;
      seen.add(symbol.description);
      return change(symbol);
    }),
  );
  onTestFinished(() => spy.mockRestore());
  // Fastify lowers the case of a header's name only for its own compiler.
  const schema = {
    headers: { type: 'object', properties: { 'X-Count': { type: 'integer' } }, required: ['X-Count'] },
    response: { 200: { type: 'object', properties: { count: { type: 'integer' } } } },
  };
  const plugin = async (app) =>
    void app.get('/', { schema }, async ({ headers }) => ({ count: headers['x-count'], hidden: true }));
  const site = await startSite();
  await site.install('a', (http) => http.fastify('/a', plugin));
  expect([...seen].sort()).toEqual(PRIVATE);
  expect((await site.send('/a', { headers: { 'x-count': '7' } })).body).toBe('{"count":7}');
  expect([(await site.send('/a')).status, (await site.send('/a/absent')).status]).toEqual([400, 404]);
});

test('routes are matched by version and host as in plain Fastify, with a matcher compiled on first use', async () => {
  const plugin = async (app) => {
    app.get('/plain', async () => 'plain');
    app.get('/both', async () => 'any');
    app.get('/both', { constraints: { version: '2.0.0' } }, async () => 'two');
    app.get('/both', { constraints: { host: 'shop.test' } }, async () => 'shop');
  };
  const site = await startSite();
  await site.install('a', (http) => http.fastify('/a', plugin));
  const compiled = vi.spyOn(globalThis, 'Function');
  onTestFinished(() => compiled.mockRestore());
  const ask = async (path, headers = {}) => {
    const { status, body } = await site.send(`/a/${path}`, { headers });
    return status === 200 ? body : status;
  };
  expect(await ask('plain', { host: 'shop.test' })).toBe('plain');
  expect(compiled).toHaveBeenCalledWith('derivedConstraints', expect.anything());
  expect(await ask('plain', { 'accept-version': '2.x' })).toBe(404);
  expect(await ask('both', { 'accept-version': '2.x' })).toBe('two');
  expect([await ask('both', { host: 'shop.test' }), await ask('both')]).toEqual(['shop', 'any']);
});
