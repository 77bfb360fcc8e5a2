import { readFile, writeFile } from 'node:fs/promises';
import { format, resolveConfig } from 'prettier';
import { projectPath } from '../harness/processes.ts';
import { chart } from './chart.ts';
import { type Line, table } from './table.ts';

const RESULTS = projectPath('test/bench/results.json');
const PAGE = projectPath('docs/performance.md');

/** What most readers come for. */
const HEADLINE_MEASURES = [
  /^API write to new code.*p50$/,
  /^API write to config/,
  /^Apollo: (a one-line change.*`graft dev`$|`graft deploy`)/,
  /^Swap under load, `http.fastify`, (p50|failed)/,
  /^Requests a second with 500 bundles, `http.fastify`$/,
  /^Unshared memory that each.*`http.fastify`$/,
  /^A hang on one URL: a neighbour/,
  /^A bad value/,
];

const rounded = (_: string, value: unknown) => (typeof value === 'number' ? Number(value.toPrecision(5)) : value);

/** Puts these rows in place of their last results, and makes the page's table and the chart from all of them. */
export async function record(measured: Record<string, Line[]>, order: string[]): Promise<void> {
  const all = { ...JSON.parse(await readFile(RESULTS, 'utf8')), ...JSON.parse(JSON.stringify(measured, rounded)) };
  const results = Object.fromEntries(order.filter((name) => name in all).map((name) => [name, all[name]]));
  const lines: Line[] = Object.values(results).flat();
  await writeFile(
    RESULTS,
    await format(JSON.stringify(results), { ...(await resolveConfig(RESULTS)), parser: 'json' }),
  );
  await writeFile(PAGE, await withTables(await readFile(PAGE, 'utf8'), lines));
  await writeFile(projectPath('docs/images/performance.svg'), chart(lines));
}

/** The page with these lines between its marks. */
export async function withTables(page: string, lines: Line[]): Promise<string> {
  const isHeadline = ({ measure }: Line) => HEADLINE_MEASURES.some((pattern) => pattern.test(measure));
  const tables = {
    headlines: await table(lines.filter(isHeadline)),
    results: await table(lines.filter((line) => !isHeadline(line))),
  };
  const marked = /(<!-- (headlines|results) -->)[^]*(<!-- end of \2 -->)/g;
  return page.replace(marked, (_, begin, name, end) => `${begin}\n\n${tables[name]}\n${end}`);
}
