import { request } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { startConsole } from '../../cli/console/server.ts';
import { LocalSession } from '../../cli/local/session.ts';
import { userSettings } from '../../cli/registry/npm-config.ts';
import { summaryOf } from '../../cli/view/status-summary.ts';
import { useFolders, writeFiles } from '../support/folders.ts';
import { SECRET, SHOP } from './shop.ts';

const directory = useFolders()(SHOP);
const session = new LocalSession({ directory, port: 0, sources: userSettings({}, {}), onLog() {} });
let web;
let routes;

beforeAll(async () => {
  routes = await session.start();
  web = await startConsole(session, { port: 0 });
  const states = async () => (await session.get()).runtimes[0].resources.map((each) => summaryOf(each).state);
  await vi.waitFor(async () => expect(new Set(await states())).toEqual(new Set(['Ready', 'Stalled'])), 50_000);
});
afterAll(async () => {
  await web?.close();
  await session.stop();
});

const page = async (path, url = web.url) => (await fetch(url + path)).text();
const words = async (path, url?) => (await page(path, url)).replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
const statusOf = (options) =>
  new Promise((resolve, reject) => {
    request(web.url, options, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end();
  });

test('explains what is stuck as why does', async () => {
  const text = await words('/');
  expect(text).toMatch(/Bundle\/broken StartFailed .* Where index\.ts:1:\d+ To do /);
  expect(text).toMatch(/Bundle\/mailer, component send ComponentWaiting .* service smtp MissingService/);
});

test('gives each value with its layer and what it overrides', async () => {
  const text = await words('/config');
  expect(text).toContain('size 25 ManagedServiceConfig/cart 10 from Feature/shop');
  expect(text).toContain('currency &#34;EUR&#34; Feature/shop');
  expect(text).toContain('word &#34;***&#34; ManagedServiceConfig/cart');
});

test('draws wires, providers, and users with or without a component', async () => {
  const edges = [...(await page('/graph')).matchAll(/class="edge (\w+)"[^>]*data-from="(.*?)"\s+data-to="(.*?)"/g)];
  expect(edges.map((edge) => edge.slice(1).join(' '))).toEqual(
    expect.arrayContaining([
      'wire Bundle/prices Bundle/money',
      'provides service/prices Bundle/prices',
      'uses Bundle/till service/prices',
      'uses Bundle/till service/__proto__',
      'uses Bundle/mailer service/smtp',
    ]),
  );
});

test('every link works, and no answer holds a secret, markup of a user, or an escape', async () => {
  expect(await page('/cart', routes)).toContain(SECRET);
  const paths = new Set(['/']);
  for (const path of paths) {
    const response = await fetch(web.url + path);
    const body = await response.text();
    expect(response.status, path).toBe(200);
    expect(response.headers.get('content-security-policy')).toContain("default-src 'none'");
    for (const banned of [SECRET, btoa(SECRET), '<img src=x', '\u001b']) expect(body, path).not.toContain(banned);
    for (const [, link] of body.matchAll(/ (?:href|src)="([^"#][^"]*)"/g)) paths.add(link.replaceAll('&#38;', '&'));
  }
  expect([...paths]).toEqual(
    expect.arrayContaining([
      '/live.js',
      '/history?runtime=default',
      '/resource?runtime=default&name=Feature%2Fshop%2Fcart',
    ]),
  );
  expect(await words('/resource?name=Bundle/telltale')).toMatch(/Services used for\.\S+ /);
});

test('filters the overview by a member or a package', async () => {
  const text = (await words('/?filter=CART')).split('Bundles and Features')[1];
  expect(text).toContain('shop Feature');
  expect(text).not.toContain('hello');
});

test.each([
  [200, { method: 'HEAD' }],
  [200, { method: 'HEAD', path: '/events' }],
  [200, { headers: { host: 'localhost:9000' } }],
  [200, { path: '/graph?show=constructor&focus=' }],
  [403, { headers: { host: 'example.com' } }],
  [403, { headers: { host: '127.0.0.1.example.com' }, path: '/events' }],
  [405, { method: 'POST' }],
  [405, { method: 'DELETE', path: '/resource?name=Bundle/hello' }],
  [400, { path: '*' }],
  [404, { path: '/tsconfig.json' }],
  [404, { path: '//%zz' }],
  [404, { path: '/?runtime=other' }],
  [404, { path: '/resource?name=__proto__' }],
  [404, { path: '/graph?focus=nowhere' }],
])('answers %i to %j', async (status, options) => {
  expect(await statusOf(options)).toBe(status);
});

test('a busy port is an error, or gives way to a free one', async () => {
  const port = Number(new URL(web.url).port);
  await expect(startConsole(session, { port })).rejects.toThrow(`port ${port}: it is in use`);
  const other = await startConsole(session, { port, orAnyPort: true });
  onTestFinished(other.close);
  expect(await words('/', other.url)).toContain('Runtime default');
});

test('keeps the last view while its source fails, and says so', async () => {
  let [failing, changed] = [false, () => {}];
  const flaky = await startConsole(
    {
      get: () => (failing ? Promise.reject(new Error('no route')) : session.get()),
      onChange: (listener) => ((changed = listener), () => {}),
      close() {},
    },
    { port: 0 },
  );
  onTestFinished(flaky.close);
  await page('/', flaky.url);
  failing = true;
  changed();
  expect(await words('/', flaky.url)).toMatch(/out of date\. no route.*hello Bundle Ready/);
  failing = false;
  expect(await words('/', flaky.url)).not.toContain('out of date');
});

test('tells of a Secret that cannot be parsed without quoting it', async () => {
  writeFiles(directory, { 'bad.yaml': `apiVersion: v1\nkind: Secret\nstringData:\n  word: "${SECRET}\n  x: [` });
  await expect.poll(() => words('/')).toContain('ManifestUnreadable');
  expect(await page('/')).not.toContain(SECRET);
});
