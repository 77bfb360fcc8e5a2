import { expect, it, onTestFinished } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { testFolder } from '../support/folders.ts';

it("gives a bundle the test's services and its installed peers, and sends it JSON", async () => {
  const directory = testFolder({
    'package.json': JSON.stringify({ name: 'shop', type: 'module', peerDependencies: { tax: '^1' } }),
    'node_modules/tax/package.json': JSON.stringify({ name: 'tax', version: '1.2.0', main: 'index.js' }),
    'node_modules/tax/index.js': 'module.exports = { rate: 2 };',
    'index.js': `import tax from 'tax';
      export function start({ services, http }) {
        const prices = services.get('prices');
        http.fastify('/café', async (app) => { app.post('/', async ({ body }) => ({ total: prices.of(body.item) * tax.rate })); });
      }`,
  });
  const bundle = await startBundle(directory, { services: { prices: { of: (item) => item.length } } });
  onTestFinished(() => bundle.stop());
  expect((await bundle.inject({ url: '/café', payload: { item: 'tea' } })).json()).toEqual({ total: 6 });
  expect(bundle.report().state).toBe('Active');
  await expect(bundle.inject('café')).rejects.toThrow('is not a path');
});

it("rejects with the bundle's own error, and where it was thrown", async () => {
  const directory = testFolder({
    'package.json': '{ "name": "broken" }',
    'index.ts': `export function start(): void {\n  throw new Error('no luck');\n}`,
  });
  await expect(startBundle(directory)).rejects.toMatchObject({
    message: 'broken: no luck',
    fault: { location: expect.stringContaining('index.ts:2') },
  });
});

it('runs an ordinary server by its start script, and starts it again with new configuration', async () => {
  const directory = testFolder({
    'package.json': JSON.stringify({ name: 'shop', scripts: { start: 'node --import ./trace.mjs app.js' } }),
    'trace.mjs': `await null; globalThis.traced = 'traced';`,
    'app.js': `require('http').createServer(({ url }, response) => response.end([url, traced, process.env.WORD].join())).listen(80);`,
  });
  const bundle = await startBundle(directory, { process: { route: '/shop' } });
  onTestFinished(() => bundle.stop());
  await bundle.configure({ shop: { WORD: 'open' } });
  expect((await bundle.inject('/shop/cart')).body).toBe('/cart,traced,open');
});
