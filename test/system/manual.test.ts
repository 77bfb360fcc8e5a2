// The examples of the bundle API and of the testing page, as they stand in the manual.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { useFolders, writeFiles } from '../support/folders.ts';

const root = fileURLToPath(new URL('../..', import.meta.url));
const blocks = ['bundle-api.md', 'across-pods.md', 'testing.md'].flatMap((page) =>
  [...readFileSync(join(root, 'docs', page), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code),
);
const examples = Object.fromEntries(blocks.map((code) => [/^\/\/ (\S+)/.exec(code)[1], code]));
const names = [...new Set(Object.keys(examples).map(dirname))];
const exported = {
  'graft-operator/testing': join(root, 'cli/testing/index.ts'),
  'graft-operator': join(root, 'runtime/index.ts'),
};
const project = useFolders()();
const write = (path, content) => writeFiles(project, { [path]: content });

function run(tool, ...parameters) {
  const options = { cwd: project, encoding: 'utf8', env: { PATH: process.env.PATH, NO_COLOR: '1' } };
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [join(root, 'node_modules', tool), ...parameters],
    options,
  );
  return { status, output: stdout + stderr };
}

beforeAll(() => {
  symlinkSync(join(root, 'node_modules'), join(project, 'node_modules'));
  for (const [path, code] of Object.entries(examples)) write(path, code);
  for (const name of names)
    write(`${name}/package.json`, { name, version: '1.0.0', type: 'module', peerDependencies: { zod: '*' } });
  write('site/public/logo.txt', 'logo');
});

it('has examples that type-check, and types that catch mistakes', () => {
  write(
    'desks/mistakes.ts',
    `import type { BundleContext } from 'graft-operator';
    import { z } from 'zod';
    export function start(context: BundleContext): void {
      // @ts-expect-error
      context.services.register('greeter', { greet: 1 });
      // @ts-expect-error
      context.events.publish('greeting/sent', { name: 1 });
      context.component({
        name: 'c',
        requires: { maybe: { service: 'greeter', optional: true }, all: { service: 'greeter', multiple: true } },
        config: { pid: 'p', schema: z.object({ n: z.number() }), optional: true },
        provides: { service: 's', properties: (config) => ({ n: config?.n }) },
        activate({ services, config }) {
          services.all.map((greeter) => greeter.greet('Ada'));
          // @ts-expect-error
          services.maybe.greet('Ada');
          // @ts-expect-error
          config.n;
          // @ts-expect-error
          config?.m;
        },
      });
    }`,
  );
  const paths = Object.fromEntries(Object.entries(exported).map(([name, file]) => [name, [file]]));
  write('tsconfig.json', {
    extends: join(root, 'tsconfig.json'),
    compilerOptions: { paths, rootDir: '/', noEmit: true },
    include: ['*/*.ts', join(root, 'operator/**/*.d.ts')],
  });
  expect(run('typescript/bin/tsc')).toEqual({ status: 0, output: '' });
  rmSync(join(project, 'desks/mistakes.ts'));
});

it('has examples that make one application', async () => {
  const [first, ...bundles] = names.map((name) => join(project, name));
  const config = { 'desk~north': { guest: 'Grace' }, 'nickname~ada': { call: 'Countess' } };
  const app = await startBundle(first, { bundles, config });
  onTestFinished(() => app.stop());
  const answers = {
    '/visits': '1',
    '/hello/ada': 'Hello, Countess',
    '/welcome': 'Bonjour, Ada',
    '/greeters': '1',
    '/desks/north': 'Bonjour, Grace',
    '/assets/logo.txt': 'logo',
    '/echo/this?x=1': '/this?x=1',
    '/catalogue': JSON.stringify(names.toSorted()),
  };
  for (const [path, body] of Object.entries(answers)) {
    expect(await app.inject(path), path).toMatchObject({ body, headers: { 'x-served-by': 'site' } });
  }
  await app.configure({ 'desk~north': { guest: 'Edsger' } });
  expect((await app.inject('/desks/north')).body).toBe('Bonjour, Edsger');
  expect(await app.run('touch', ['/news'])).toEqual({ exitCode: 0, output: 'Touched /news\n' });
  await app.stop();
  const messages = (isWanted) => app.logs.filter(({ bundle }) => isWanted(bundle)).map(({ msg }) => msg);
  expect(messages((name) => name !== 'newsroom').sort()).toEqual(['Edsger has left', 'Stopping', 'greeting/sent']);
  expect(messages((name) => name === 'newsroom')).toEqual(
    expect.arrayContaining(['Creating the table', 'It has stopped reading']),
  );
});

it('has a test that passes in a vitest with no options', { timeout: 180_000 }, () => {
  const config = { resolve: { alias: exported }, cacheDir: join(project, '.cache'), test: { testTimeout: 120_000 } };
  write('vitest.config.mjs', `export default ${JSON.stringify(config)};`);
  expect(run('vitest/vitest.mjs', 'run', '--configLoader', 'native')).toMatchObject({
    status: 0,
    output: expect.stringContaining('1 passed'),
  });
});
