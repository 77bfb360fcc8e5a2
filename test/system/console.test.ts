import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startConsole } from '../../cli/console/server.ts';
import { runtimeSpec } from '../../crds/index.ts';
import { conditionsFor } from '../../operator/status/conditions.ts';
import { SHOP, SHOWN } from '../console/shop.ts';
import { useBrowser } from '../support/browser.ts';
import { GRAFT, launch } from '../support/cli.ts';
import { useFolders, writeFiles } from '../support/folders.ts';
import { answering } from '../support/resources.ts';

const directory = useFolders()(SHOP);
const open = useBrowser();
const squatter = createServer();
let dev;
let url;

beforeAll(async () => {
  await once(squatter.listen(0, '127.0.0.1'), 'listening');
  dev = launch([...GRAFT, 'dev', '.', '--port', '0', '--console-port', `${squatter.address().port}`], directory);
  [, url] = await dev.says(/The console is at (\S+)\n/);
  for (const news of [/Try \S+\/hello/, /Try \S+\/cart/, /StartFailed/]) await dev.says(news);
});
afterAll(() => (squatter.close(), dev.stop()));

const region = (page, name) => page.getByRole('region', { name });

test('graft dev serves the console elsewhere when its port is busy', () => {
  expect(Number(new URL(url).port)).not.toBe(squatter.address().port);
});

test('markup and escapes show as text, and no page has an error or an outside request', async () => {
  const { page, problems } = await open(url);
  expect(await region(page, 'Needs attention').innerText()).toContain(SHOWN);
  await page.getByRole('link', { name: 'Configuration' }).click();
  expect(await region(page, 'PID cart').innerText()).toContain('<img src=x');
  await page.getByRole('link', { name: 'History' }).click();
  expect(await region(page, 'Past plans').innerText()).toContain(SHOWN);
  await page.getByRole('link', { name: 'Graph' }).click();
  await page.getByRole('link', { name: `service ${SHOWN}` }).click();
  await region(page, `Around ${SHOWN}`).waitFor();
  expect(await page.locator('main img').count()).toBe(0);
  expect(problems).toEqual([]);
});

test('the graph fades what is not near, and is walked by keyboard', async () => {
  const { page } = await open(`${url}/graph`);
  await page.getByRole('link', { name: 'service prices' }).focus();
  const lit = () => page.locator('.node:not(.faded) title').allTextContents();
  await expect.poll(lit).toEqual(['prices', 'till', 'prices']);
  await page.keyboard.press('Enter');
  expect(await region(page, 'Connections').innerText()).toMatch(/Used by\s+till\s+Provided by\s+prices/);
});

test('follows the colour scheme, and fits a phone', async () => {
  const { page } = await open(url, { colorScheme: 'dark', viewport: { width: 390, height: 800 } });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const dark = await background();
  await page.emulateMedia({ colorScheme: 'light' });
  expect(await background()).not.toBe(dark);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
});

test('counts down the time left of a canary between events', async () => {
  const status = {
    observedGeneration: 1,
    conditions: conditionsFor({ type: 'reconciling', reason: 'Canary', message: 'On trial in pod web-1' }, 1),
    canary: { pod: 'web-1', until: new Date(Date.now() + 300_000).toISOString() },
    pods: '1/3',
  };
  const runtime = { spec: runtimeSpec.parse({ rollout: { canarySeconds: 600 } }) };
  const resources = [{ kind: 'Bundle', metadata: { name: 'cart' }, spec: {}, status }];
  const view = { mode: 'cluster', namespace: 'shop', runtimes: [{ name: 'web', runtime, resources }], problems: [] };
  const web = await startConsole({ get: async () => view, onChange: () => () => {}, close() {} }, { port: 0 });
  onTestFinished(web.close);
  const { page } = await open(web.url);
  await page.clock.install();
  await page.reload();
  await page.getByText('Live').waitFor();
  expect(await region(page, 'Rollouts').innerText()).toMatch(/Canary web-1\s+\d{3} s left\s+Pods confirmed\s+1\/3/);
  await page.clock.fastForward(300_000);
  await expect.poll(() => region(page, 'Rollouts').innerText()).toMatch(/\s0 s left/);
});

test('shows a change with no reload, keeps what was typed and opened, and tells when the server is gone', async () => {
  const { page } = await open(url);
  const attention = region(page, 'Needs attention');
  await attention.getByText('Stack').first().click();
  await page.getByRole('searchbox').fill('half-typed');
  writeFiles(directory, { 'hello/index.ts': answering('hello', 'two', `throw new Error('a bad save');`) });
  await expect.poll(() => attention.innerText()).toContain('a bad save');
  expect(await attention.locator('details[open]').count()).toBe(1);
  expect(await page.locator(':focus').inputValue()).toBe('half-typed');
  writeFiles(directory, { 'hello/index.ts': answering('mended', 'three') });
  await expect.poll(() => region(page, 'Bundles and Features').innerText()).toContain('/mended');
  await expect.poll(() => attention.innerText()).not.toContain('a bad save');
  expect(await page.getByRole('status').innerText()).toBe('Live');
  expect(await dev.stop()).toBe(0);
  await expect.poll(() => page.getByRole('status').innerText()).toContain('Disconnected');
});
