import { expect, test } from 'vitest';
import { note, useSite } from '../site/site.ts';
import { useBrowser } from '../support/browser.ts';

const site = useSite();
const open = useBrowser();

const PAGES = ['/', '/tour/bundles', '/tour/filters', '/tour/notes', '/tour/journal', '/lab'];
const styleOf = (page, selector, name) => page.$eval(selector, (element, key) => getComputedStyle(element)[key], name);

test.each([1280, 320])('every page fits %d pixels, with no error and no outside asset', async (width) => {
  const { page, problems } = await open(site.dev().url, { viewport: { width, height: 800 } });
  for (const path of PAGES) {
    await page.goto(site.dev().url + path);
    expect(await page.locator('h1').isVisible(), path).toBe(true);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(width);
  }
  expect(problems).toEqual([]);
});

test('the menu leads to a page and marks it, and colours follow the system', async () => {
  const { page } = await open(site.dev().url, { colorScheme: 'light' });
  await page.getByRole('navigation', { name: 'Pages' }).getByText('Bundles').click();
  await page.getByRole('rowheader', { name: '@site/render', exact: true }).waitFor();
  expect(await page.locator('.masthead [aria-current=true]').textContent()).toBe('Bundles');

  const lightness = async () => Number(/oklch\(([\d.]+)/.exec(await styleOf(page, 'body', 'backgroundColor'))![1]);
  expect(await lightness()).toBeGreaterThan(0.9);
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await lightness()).toBeLessThan(0.3);
});

test('what a writer sends never runs', async () => {
  const title = '<img src=x onerror=alert(1)>';
  await site.put(
    '/tour/notes/board/x',
    note(title, `<script>alert(2)</script>${title}<em>Safe</em></article></section>`),
  );
  const { page, problems } = await open(`${site.dev().url}/tour/notes`);
  expect(await page.locator('.note h3').textContent()).toBe(title);
  expect(await page.locator('.note em').textContent()).toBe('Safe');
  expect(await page.locator('img, script').count()).toBe(0);
  expect(problems).toEqual([]);
});

test('an edited config or filter shows on reload', async () => {
  const { page } = await open(site.dev().url);
  const reloaded = (look) => expect.poll(() => page.reload().then(look));

  site.edit('settings.yaml', 'This line is a snippet.', 'Pruned today.');
  await reloaded(() => page.locator('.banner').textContent()).toContain('Pruned today.');

  site.edit('cache/index.ts', 'ranking: 20', 'ranking: 50');
  const chain = () => page.locator('.chain b').allTextContents();
  await reloaded(chain).toEqual(['esi', 'snippets', 'cache', 'skin', 'frame', 'view']);

  site.edit('settings.yaml', 'tour: 155', 'tour: 30');
  await reloaded(() => styleOf(page, 'body', 'backgroundColor')).toMatch(/ 30\)$/);

  site.edit('skin/base.css', 'font-size: 1.7rem', 'font-size: 3rem');
  await reloaded(() => styleOf(page, 'h2', 'fontSize')).toBe('48px');
});
