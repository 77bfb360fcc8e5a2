import { symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { LocalSession } from '../../cli/local/session.ts';
import { readFolder } from '../../cli/manifests/folder.ts';
import { userSettings } from '../../cli/registry/npm-config.ts';
import { member } from '../pack/projects.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { feature } from '../support/resources.ts';

const starts = { 'index.js': 'exports.start = () => {};' };
const library = { 'index.js': '' };

test.each([
  ['npm', { 'package.json': { workspaces: ['*/*', '!old/*'], devDependencies: { lint: '*' } } }],
  [
    'pnpm',
    {
      'package.json': { main: 'index.js', scripts: { start: 'node apps/api' }, devDependencies: { lint: '*' } },
      'pnpm-workspace.yaml': `packages: ['*/*', '!old/*']`,
    },
  ],
])('at the root of a workspace of %s, the members that stand alone run', async (_, root) => {
  const needs = {
    dependencies: { telemetry: '*' },
    devDependencies: { prices: '*' },
    peerDependencies: { cache: '*' },
  };
  const { packages } = await readFolder(
    testFolder({
      ...root,
      ...member('apps/api', needs, starts),
      ...member('apps/prices', {}, starts),
      ...member('apps/server', { scripts: { start: 'node app.js' } }),
      ...member('apps/unbuilt', { main: 'dist/index.js' }),
      ...member('apps/frontend', { dependencies: { named: '*', marked: '*' } }),
      ...member('libs/telemetry', {}, starts),
      ...member('libs/cache', {}, library),
      ...member('libs/named', {}, library),
      ...member('libs/marked', { graft: { activator: false } }),
      ...member('tools/lint', {}, library),
      ...member('tools/config', { exports: { './base': './base.json' } }),
      ...member('tools/empty', { main: 'index.js' }),
      ...member('old/gone', {}, starts),
      'apps/api/shop.yaml': [feature('shop', { bundles: [{ name: 'a', source: { npm: { package: 'named' } } }] })],
    }),
  );
  expect(packages.map(({ directory }) => basename(directory)).join(' ')).toBe(
    'api prices server unbuilt cache marked named',
  );
});

test("a package that keeps only pnpm's settings in the workspace file is still a package", async () => {
  const files = { ...member('.', { name: 'shop', main: 'dist/main.js' }), 'pnpm-workspace.yaml': 'packages: [.]' };
  expect((await readFolder(testFolder(files))).packages).toMatchObject([{ name: 'shop' }]);
});

const serving = (name, dependencies) =>
  member(
    `apps/${name}`,
    { dependencies },
    {
      'tsconfig.json': { extends: '../../base.json' },
      'index.ts': `import word from 'greeting'; class A { field }
        export const start = ({ http }) => http.fetch('/${name}', () => new Response(word + Object.keys(new A())));`,
    },
  );

test.each(['.', 'apps/shop'])('in %s, a save of a sibling or of a shared setting reloads its user', async (served) => {
  const root = testFolder({
    'pnpm-workspace.yaml': 'packages: [apps/*, libs/*]',
    'base.json': { compilerOptions: { useDefineForClassFields: false } },
    ...serving('shop', { greeting: 'workspace:*' }),
    ...member(
      'libs/greeting',
      { dependencies: { words: 'workspace:*' } },
      { 'index.ts': `export { default } from 'words';` },
    ),
    ...member('libs/words', {}, { 'index.ts': `export default 'one';` }),
  });
  // The watcher then has other paths than the packer.
  const link = join(testFolder(), 'link');
  symlinkSync(root, link);
  const warnings = new Set();
  const options = { port: 0, sources: userSettings({}, {}), onLog() {}, onWarning: ({ code }) => warnings.add(code) };
  const session = new LocalSession({ ...options, directory: join(link, served) });
  onTestFinished(() => session.stop());
  const url = await session.start();
  const answers = (text) => expect.poll(async () => (await fetch(`${url}/shop`)).text()).toBe(text);
  await answers('one');

  writeFiles(root, { 'libs/words/index.ts': 'export default = ;' });
  await expect.poll(async () => (await session.get()).problems[0]?.location).toContain('libs/words/index.ts:1');
  await answers('one');
  writeFiles(root, { 'libs/words/index.ts': `export default 'two';` });
  await answers('two');
  writeFiles(root, { 'base.json': { compilerOptions: { useDefineForClassFields: true } } });
  await answers('twofield');

  writeFiles(root, member('libs/fresh', {}, { 'index.ts': `export default 'three';` }));
  writeFiles(root, serving('shop', { greeting: 'workspace:fresh@*' }));
  await answers('threefield');
  writeFiles(root, { 'libs/fresh/index.ts': `export default 'four';` });
  await answers('fourfield');
  writeFiles(root, { 'bun.lock': '' });
  await expect.poll(() => warnings).toEqual(new Set(['LockfileIgnored']));
});
