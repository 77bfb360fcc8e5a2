import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { launch, packageIn, ROOT } from '../support/cli.ts';
import { useFolders, writeFiles } from '../support/folders.ts';

const PATIENCE = 900_000;
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');

const folder = useFolders();
const clone = folder();

async function run(cwd, program, ...args) {
  const failed = (error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`));
  return (await promisify(execFile)(program, args, { cwd }).catch(failed)).stdout;
}

async function installed(spec) {
  const directory = folder({ 'package.json': { private: true, type: 'module' } });
  await run(directory, 'npm', 'install', ...QUIET, spec);
  return { directory, graft: join(directory, 'node_modules/.bin/graft') };
}

async function served(graft, directory, path) {
  const dev = launch([graft, 'dev', '--port', '0'], directory);
  onTestFinished(() => dev.stop());
  const [, url] = await dev.says(new RegExp(`Try (\\S+${path})\n`));
  return (await fetch(url)).json();
}

const TYPED = `import type { BundleContext } from 'graft-operator';
export function start(context: BundleContext): void {
  context.http.fastify('/typed', async (app) => { app.get('/', async () => ({ name: context.bundle.name })); });
  // @ts-expect-error
  void context.absent;
}`;

let tarball;
beforeAll(async () => {
  await run(ROOT, 'git', 'clone', '--quiet', ROOT, clone);
  await run(clone, 'npm', 'ci', '--ignore-scripts', ...QUIET);
  await run(clone, 'npm', 'pack');
  tarball = join(
    clone,
    readdirSync(clone).find((name) => name.endsWith('.tgz')),
  );
}, PATIENCE);

test.each([
  ['npm pack', () => tarball],
  ['a git URL', () => `git+${pathToFileURL(clone)}`],
])('installed from %s, dev runs a bundle and the types resolve', { timeout: PATIENCE }, async (_, spec) => {
  const { directory, graft } = await installed(spec());
  writeFiles(directory, {
    ...packageIn('bundles/typed', TYPED, { name: 'typed' }),
    'check.ts': `import { startBundle } from 'graft-operator/testing';\nexport const url: string = (await startBundle('.')).url;`,
    'tsconfig.json': { compilerOptions: { module: 'nodenext', strict: true, noEmit: true } },
  });
  expect(await served(graft, join(directory, 'bundles'), '/typed')).toEqual({ name: 'typed' });
  expect(await run(directory, process.execPath, TSC)).toBe('');
  expect(await run(directory, join(directory, 'node_modules/.bin/kubectl-graft'), '--help')).toMatch(
    /^Usage: kubectl graft /,
  );
});

test(
  'a new bundle runs at once, and passes its test and type check with the Graft that made it',
  { timeout: PATIENCE },
  async () => {
    const parent = folder();
    const graft = join(clone, 'dist/cli/main.js');
    const hello = join(parent, 'hello');
    await run(parent, graft, 'init', 'hello');
    expect(await served(graft, hello, '/hello')).toEqual({ greeting: 'Bonjour' });
    const digest = async () => JSON.parse(await run(parent, graft, 'pack', 'hello', '-o', 'json')).digest;
    const before = await digest();

    await run(hello, 'npm', 'install', ...QUIET);
    const { packages } = JSON.parse(readFileSync(join(hello, 'package-lock.json'), 'utf8'));
    expect(packages['node_modules/graft-operator'].resolved).toMatch(/^file:vendor\//);
    expect(await run(hello, 'npm', 'test', '--', '--no-color')).toMatch(/Tests +1 passed/);
    await run(hello, 'npm', 'run', 'typecheck');
    expect(await digest()).toBe(before);
  },
);
