import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { declaredFaults, ERRORS_PAGE, errorsPage } from '../scripts/errors-page.ts';
import { withTables } from './bench/report/record.ts';

const root = new URL('../', import.meta.url);
const manual = readdirSync(new URL('docs', root)).filter((name) => name.endsWith('.md'));
const pages = [
  'README.md',
  'examples/site/README.md',
  'examples/site/platform/README.md',
  ...manual.map((name) => `docs/${name}`),
];
const read = (url) => readFileSync(url, 'utf8');

const anchorsIn = (text) =>
  [...text.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('the list of error codes is that of the sources: run `npm run errors` if not', async () => {
  expect(read(ERRORS_PAGE)).toBe(await errorsPage());
});

test('no error code is declared twice', async () => {
  const codes = (await declaredFaults()).map(({ code }) => code);
  expect(codes.filter((code, index) => codes.indexOf(code) !== index)).toEqual([]);
});

test.each(pages)('each link in %s leads somewhere', (page) => {
  const from = new URL(page, root);
  const prose = read(from).replace(/^```[^]*?^```/gm, '');
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)]+)\)/g)].filter(([, link]) => {
    const target = new URL(link, from);
    return !existsSync(target) || (target.hash && !anchorsIn(read(target)).includes(target.hash.slice(1)));
  });
  expect(broken.map(([, link]) => link)).toEqual([]);
});

test('the README leads to every page of the manual', () => {
  const readme = read(new URL('README.md', root));
  expect(manual.filter((name) => !readme.includes(`(docs/${name}`))).toEqual([]);
});

test('the performance page shows each recorded figure', async () => {
  const page = read(new URL('docs/performance.md', root));
  const lines = Object.values(JSON.parse(read(new URL('test/bench/results.json', root)))).flat();
  expect(lines.filter(({ measure }) => !page.includes(`| ${measure} `))).toEqual([]);
  expect(page).toBe(await withTables(page, lines));
});
