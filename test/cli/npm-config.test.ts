import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LocalSession } from '../../cli/local/session.ts';
import { userSettings } from '../../cli/registry/npm-config.ts';
import { startBundle } from '../../cli/testing/index.ts';
import { findWorkspace } from '../../operator/pack/package/workspace.ts';
import { serve, useTracker } from '../sources/harness.ts';
import { graft, packageIn } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { tarball } from '../support/registries.ts';
import { selfSigned } from '../support/web-server.ts';

const folder = useFolders();
const envOf = (home, more = {}) => ({ HOME: join(home, 'home'), PREFIX: join(home, 'node'), ...more });
const registries = (place, ...scopes) => scopes.map((scope) => `@${scope}:registry=https://${place}/\r\n`).join('');
const workspace = (patterns) => ({ 'package.json': { workspaces: patterns } });
const empty = (_, response) => response.writeHead(404).end('{}');
const asked = ({ requests }) => [...new Set(requests.map(({ url }) => decodeURIComponent(url)))];

test('the environment wins over the workspace, the package, the user and the global file, in that order', () => {
  const home = folder({
    ...workspace(['apps/*']),
    ...packageIn('apps/a', ''),
    '.npmrc': `\uFEFF${registries('root', 'a', 'b')}//\${HOST}/:_authToken=\${TOKEN}`,
    'apps/a/.npmrc': registries('package', 'b', 'c'),
    'home/.npmrc': `${registries('user', 'c', 'd')}https-proxy=http://proxy\ncafile=~/ca.pem`,
    'home/ca.pem': 'certificates',
    'node/etc/npmrc': registries('global', 'd', 'e'),
  });
  const env = envOf(home, { 'NPM_CONFIG_@a:registry': 'https://env/', HOST: 'root', TOKEN: 't' });
  expect(userSettings({ npmRegistry: 'https://flag/' }, env).npmFor(join(home, 'apps/a'))).toEqual({
    registry: 'https://flag/',
    '@a:registry': 'https://env/',
    '@b:registry': 'https://root/',
    '@c:registry': 'https://package/',
    '@d:registry': 'https://user/',
    '@e:registry': 'https://global/',
    '//root/:_authToken': 't',
    httpsProxy: 'http://proxy',
    ca: expect.stringMatching(/^-----BEGIN[^]*\ncertificates$/),
  });
});

test.each([
  ['npm', workspace(['./apps/*/']), true],
  ['Yarn', workspace({ packages: ['**'] }), true],
  ['pnpm', { 'pnpm-workspace.yaml': 'packages:\n  - apps/**' }, true],
  ['another folder', workspace(['packages/*']), false],
  ['an exclusion', workspace(['apps/*', '!apps/a']), false],
  ['a broken file', { 'package.json': '{' }, false],
])('a workspace by %s', (_, files, isMember) => {
  const root = folder({ ...files, ...packageIn('apps/a', '') });
  expect(findWorkspace(join(root, 'apps/a'))?.root).toBe(isMember ? root : undefined);
});

test("Yarn's own file gives registries and tokens too", () => {
  const home = folder({
    ...workspace(['apps/*']),
    ...packageIn('apps/a', ''),
    '.yarnrc.yml':
      'npmScopes:\n  acme:\n    npmRegistryServer: "${OWN:-https://own/npm}"\n    npmAuthToken: "${TOKEN}"',
    'home/.yarnrc.yml': 'npmRegistryServer: https://mirror\nnpmRegistries:\n  //mirror:\n    npmAuthToken: m',
  });
  expect(userSettings({}, envOf(home, { TOKEN: 't' })).npmFor(join(home, 'apps/a'))).toEqual({
    registry: 'https://mirror',
    '//mirror/:_authToken': 'm',
    '@acme:registry': 'https://own/npm',
    '//own/npm/:_authToken': 't',
  });
});

test('a registry from a variable that is not set is refused, and does not become the public one', async () => {
  const home = folder({ ...packageIn('.', ''), '.npmrc': '@acme:registry=${PRIVATE}' });
  expect((await graft(['pack', home], { env: envOf(home) })).stderr).toMatch(/^NpmConfigUnusable: .*PRIVATE/);
});

test("dependencies and npm sources go to their scope's registry, with its login and its CA", async () => {
  const tls = await selfSigned();
  const [usual, own] = [await serve(empty), await serve(empty, { tls })];
  const home = folder({
    ...workspace(['a']),
    ...packageIn('a', '', { dependencies: { '@acme/util': '1' } }),
    '.npmrc': `registry=${usual.url}\n@acme:registry=${own.url}\n//127.0.0.1:${own.port}/:_authToken=t\ncafile=ca.pem`,
    'ca.pem': tls.cert,
  });
  expect((await graft(['pack', join(home, 'a')], { env: envOf(home) })).stderr).toContain('404');
  const { follow } = useTracker(userSettings({}, envOf(home), home));
  await follow({ npm: { package: '@acme/app', version: '1' } }).failed();
  await follow({ inline: { 'index.js': '', 'package.json': '{"dependencies":{"@acme/lib":"1"}}' } }).failed();
  expect([asked(usual), asked(own)]).toEqual([[], ['/@acme/util', '/@acme/app', '/@acme/lib']]);
  expect(new Set(own.requests.map(({ headers }) => headers.authorization))).toEqual(new Set(['Bearer t']));
});

test("a bundle under test takes its dependencies from its scope's registry too", async () => {
  const own = await serve(empty);
  const json = { dependencies: { '@acme/util': '1' } };
  const home = folder({ ...packageIn('a', '', json), 'a/.npmrc': `@acme:registry=${own.url}` });
  await expect(startBundle(join(home, 'a'))).rejects.toMatchObject({ code: 'DependencyUnresolved' });
  expect(asked(own)).toEqual(['/@acme/util']);
});

test('local mode finds a dependency that is published late, with no save', async () => {
  const archive = await tarball({ 'index.js': '' });
  let published = false;
  const registry = await serve((request, response) => {
    const versions = { '1.0.0': { name: 'late', version: '1.0.0', dist: { tarball: `${registry.url}/late.tgz` } } };
    if (!published) empty(request, response);
    else response.end(request.url.endsWith('.tgz') ? archive : JSON.stringify({ name: 'late', versions }));
  });
  const directory = folder(packageIn('a', '', { dependencies: { late: '1' } }));
  const sources = userSettings({ npmRegistry: registry.url }, envOf(directory));
  const session = new LocalSession({ directory, port: 0, sources, onLog() {} });
  onTestFinished(() => session.stop());
  await session.start();
  expect((await session.get()).problems).toMatchObject([{ code: 'DependencyUnresolved' }]);
  published = true;
  await expect.poll(async () => (await session.get()).runtimes[0].resources).toHaveLength(1);
});

describe("a workspace's own package", () => {
  async function project(dependencies) {
    const versions = { '1.0.0': { name: 'plugin', version: '1.0.0', dependencies: { '@acme/util': '1' }, dist: {} } };
    const registry = await serve((_, response) => response.end(JSON.stringify({ name: 'plugin', versions })));
    const home = folder({
      ...workspace(['packages/*']),
      ...packageIn('packages/app', '', { name: 'app', dependencies }),
      ...packageIn('packages/util', '', { name: '@acme/util' }),
      '.npmrc': `registry=${registry.url}`,
    });
    const pack = () => graft(['pack', join(home, 'packages/app'), '-f', join(home, 'app.tgz')], { env: envOf(home) });
    return { home, registry, pack };
  }

  test.each([{ '@acme/util': '9' }, { alias: 'npm:@acme/util@9' }, { plugin: '1' }])(
    'is not asked for by %j',
    async (dependencies) => {
      const { registry, pack } = await project(dependencies);
      expect((await pack()).stderr).toMatch(/^DependencyRefused: @acme\/util is this workspace's own package/);
      expect(asked(registry)).not.toContain('/@acme/util');
    },
  );

  test.each([{ '@acme/util': '*' }, { alias: 'npm:@acme/util@1' }])(
    'is embedded for %j, with no request',
    async (dependencies) => {
      const { registry, pack } = await project(dependencies);
      expect([(await pack()).code, asked(registry)]).toEqual([0, []]);
    },
  );

  test('is not asked for as an npm source', async () => {
    const { home, registry } = await project({});
    const { follow } = useTracker({ npmRegistry: registry.url, workspace: findWorkspace(home) });
    expect((await follow({ npm: { package: '@acme/util', version: '1' } }).failed()).code).toBe('DependencyRefused');
    expect(asked(registry)).toEqual([]);
  });

  test('is embedded once it is installed', async () => {
    const { home, registry, pack } = await project({ '@acme/util': '1' });
    mkdirSync(join(home, 'node_modules/@acme'), { recursive: true });
    symlinkSync(join(home, 'packages/util'), join(home, 'node_modules/@acme/util'));
    expect([(await pack()).code, asked(registry)]).toEqual([0, []]);
  });
});
