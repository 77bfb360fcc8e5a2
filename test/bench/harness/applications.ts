import { hash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { cp, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { transform } from 'esbuild';
import { run as execute } from '../../../scripts/kind/tools.ts';
import { projectPath } from './processes.ts';
import { Skipped } from './run.ts';

/**
 * Packages in `fixtures/`, each both a bundle and a server. At `path` it answers with the version that stands in
 * `source`.
 */
export const APPLICATIONS = [
  { name: 'express', title: 'Express', source: 'app.js', path: '/' },
  { name: 'apollo', title: 'Apollo', source: 'app.js', path: '/?query=%7Bversion%7D' },
  { name: 'nest', title: 'NestJS', source: 'app.ts', path: '/' },
];

export type Application = (typeof APPLICATIONS)[number];

export const shows = (body: string, version: number) => body.includes(`"v${version}"`);

/** The application as plain Node runs it: installed, and with its TypeScript compiled. npm fetches it once. */
export async function installed({ name, source }: Application): Promise<string> {
  const fixture = projectPath(`test/bench/fixtures/${name}`);
  const json = hash('sha256', readFileSync(join(fixture, 'package.json'))).slice(0, 8);
  const home = projectPath(`node_modules/.cache/graft-bench/${name}-${json}`);
  await cp(fixture, home, { recursive: true });
  if (!existsSync(join(home, 'package-lock.json'))) {
    await execute('npm', ['install', '--prefix', home, '--ignore-scripts', '--no-audit']).catch((cause) => {
      throw new Skipped(`The dependencies of ${name} could not be installed.`, { cause });
    });
  }
  if (source.endsWith('.ts')) {
    const tsconfigRaw = readFileSync(join(home, 'tsconfig.json'), 'utf8');
    const { code } = await transform(readFileSync(join(home, source), 'utf8'), { loader: 'ts', tsconfigRaw });
    writeFileSync(join(home, 'app.js'), code);
  }
  return home;
}

/** Makes `directory` an author's copy. @returns a function that changes one line, and gives the new version. */
export async function checkOut(application: Application, directory: string): Promise<() => number> {
  const home = await installed(application);
  await cp(projectPath(`test/bench/fixtures/${application.name}`), directory, { recursive: true });
  await cp(join(home, 'package-lock.json'), join(directory, 'package-lock.json'));
  await symlink(join(home, 'node_modules'), join(directory, 'node_modules'), 'junction');
  const file = join(directory, application.source);
  const text = readFileSync(file, 'utf8');
  let version = 0;
  return () => {
    writeFileSync(file, text.replace("'v0'", `'v${++version}'`));
    return version;
  };
}
