import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../cli/cluster/connect.ts';
import { clusterSource } from '../../cli/cluster/view-source.ts';
import { GRAFT, graft, launch, packageIn } from '../support/cli.ts';
import { useFolders, writeFiles, yaml } from '../support/folders.ts';
import { startOciRegistry } from '../support/registries.ts';
import {
  answering,
  briskRuntime,
  bundle,
  config,
  configMap,
  feature,
  hostAddress,
  inline,
  kubeconfig,
  kubectl,
  runtime,
  secret,
  useNamespace,
} from './support/index.ts';

const ns = useNamespace('cli');
const folder = useFolders();
const home = folder();
const hello = join(home, 'hello');
const MARKER = 'marker-of-a-secret';

const run = (args, options?, file = kubeconfig) => graft([...args, '-n', ns.name, '--kubeconfig', file], options);

async function ok(...args) {
  const result = await run(args);
  expect(result.code, result.stderr).toBe(0);
  return result;
}

const data = async (...args) => JSON.parse((await ok(...args, '-o', 'json')).stdout);
const digestOf = async (name) => (await ns.status(`bundle/${name}`)).digest;
const artifactMaps = async (name) =>
  (await ns.list('configmap')).filter(({ metadata }) => metadata.name.startsWith(`${name}-`));

function editHello(from, to) {
  const source = readFileSync(join(hello, 'src/index.ts'), 'utf8');
  expect(source).toContain(from);
  writeFiles(hello, { 'src/index.ts': source.replace(from, to) });
}

beforeAll(() => ns.apply(briskRuntime(2)));

describe("a new user's first bundle", () => {
  const digests = [];

  test('is made, deployed and shown', async () => {
    await ns.ready('runtime/default');
    expect((await graft(['init', hello])).code).toBe(0);
    const { stdout, stderr } = await ok('deploy', hello);
    expect(stdout).toContain('Bundle/hello is ready.');
    expect(stderr).toMatch(/pod default-\S+: Current[^]*Bundle\/hello: Ready \(2\/2 pods\)/);
    expect(await ns.askPods('/hello')).toEqual(Array(2).fill({ greeting: 'Bonjour' }));
    expect((await ok('status')).stdout).toMatch(/Bundle\/hello +Ready +2\/2 +Active +hello@0\.1\.0 .* \/hello/);
    expect((await ok('deploy', hello)).stderr).toContain('Bundle/hello unchanged');
    digests.push(await digestOf('hello'));
  });

  test('has its logs read from every pod, and followed', async () => {
    await ns.deploy(inline('other', `export function start(context) { context.log.info('not wanted'); }`));
    const records = (await ok('logs', 'hello', '-o', 'json')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(new Set(records.map((record) => record.bundle))).toEqual(new Set(['hello']));
    expect(
      records
        .filter(({ greeting }) => greeting === 'Bonjour')
        .map(({ pod }) => pod)
        .sort(),
    ).toEqual((await ns.pods()).map(({ metadata }) => metadata.name));

    const follower = launch([...GRAFT, 'logs', 'hello', '-f', '-n', ns.name, '--kubeconfig', kubeconfig]);
    onTestFinished(() => follower.stop());
    await follower.says(/Bonjour[^]*Bonjour/);
    await ns.deploy(config('hello', { properties: { greeting: 'Hej' } }));
    await follower.says(/greeting="Hej"[^]*greeting="Hej"/);
    expect(await follower.stop()).toBe(0);
    expect(follower.output().match(/Bonjour/g)).toHaveLength(2);
  });

  test('has only the end of its logs read', async () => {
    const lines = async (...flags) => (await ok('logs', 'hello', '-o', 'json', ...flags)).stdout.match(/.+/g) ?? [];
    const all = await lines();
    expect(all.length).toBeGreaterThan(2);
    expect(await lines('--tail', '2')).toEqual(all.slice(-2));
    expect(await lines('--since', '1h')).toEqual(all);
    await expect.poll(() => lines('--since', '1s')).toEqual([]);
  });

  test('has its config rolled back', async () => {
    await ok('rollback', 'msc/hello');
    expect(await ns.askPods('/hello')).toEqual(Array(2).fill({ greeting: 'Bonjour' }));
  });

  test('is updated, and keeps only the last two artifacts', async () => {
    for (const [from, to] of [
      ['{ greeting: config', '{ v: 2, greeting: config'],
      ['v: 2', 'v: 3'],
    ]) {
      editHello(from, to);
      await ok('deploy', hello);
      digests.push(await digestOf('hello'));
    }
    const kept = await artifactMaps('hello');
    expect(kept.map(({ metadata }) => metadata.name).sort()).toEqual(
      digests
        .slice(1)
        .map((digest) => `hello-${digest.slice(7, 19)}`)
        .sort(),
    );
    expect((await data('history', 'bundle/hello')).map(({ changes }) => changes[0].action)).toEqual([
      'install',
      'update',
      'update',
    ]);
  });

  test('fails its deploy when it cannot start, and goes back first to what serves, then further', async () => {
    editHello('let config', `throw new Error('no database');\n  let config`);
    const failed = await run(['deploy', hello]);
    expect(failed).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Bundle\/hello is Stalled[^]*no database[^]*src\/index\.ts:7:9/),
    });
    expect((await ok('why', 'hello')).stdout).toMatch(/no database[^]*Serving meanwhile: hello@0\.1\.0/);
    await ok('rollback', 'hello');
    expect(await digestOf('hello')).toBe(digests[2]);
    await ok('rollback', 'hello');
    expect(await digestOf('hello')).toBe(digests[1]);
    expect(await ns.askPods('/hello')).toMatchObject([{ v: 2 }, { v: 2 }]);
  });

  test('is exported, deleted with its artifacts, and deployed again with the same digest', async () => {
    const { file, digest } = await data('export', 'hello', '-f', join(home, 'hello.tgz'));
    await ns.kubectl('delete', 'bundle/hello');
    await expect.poll(() => artifactMaps('hello')).toEqual([]);
    await ok('deploy', file);
    expect([digest, await digestOf('hello')]).toEqual([digests[1], digests[1]]);
    expect(await ns.askPods('/hello')).toMatchObject([{ v: 2 }, { v: 2 }]);
  });
});

test("retry gives the new attempt's result", async () => {
  const flaky = `const key = Symbol.for('attempts');
export function start() { if (!process[Symbol.for('mended')]) throw new Error('attempt ' + (process[key] = (process[key] ?? 0) + 1)); }`;
  await ns.apply(inline('flaky', flaky));
  await ns.stalled('bundle/flaky');
  expect(await run(['retry', 'flaky'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is Stalled[^]*attempt \d/),
  });
  expect((await data('history', 'flaky')).map(({ result }) => result)).toEqual(['RolledBack', 'RolledBack']);
  await ns.deploy(inline('mender', `process[Symbol.for('mended')] = true; export function start() {}`));
  expect((await ok('retry', 'flaky')).stdout).toBe('Bundle/flaky is ready.\n');
});

test('plan shows what would change or be refused, and changes nothing', async () => {
  const pack = (name, json) =>
    inline(name, {
      'index.js': 'export function start() {}',
      'package.json': JSON.stringify({ name, type: 'module', ...json }),
    });
  await ns.deploy(
    pack('lib', { version: '1.0.0' }),
    pack('app', { version: '1.0.0', peerDependencies: { lib: '^1' } }),
  );
  const plan = (...objects) => run(['plan', '-f', '-'], { stdin: yaml(objects) });
  const fine = await plan(
    pack('lib', { version: '1.1.0' }),
    pack('extra', {}),
    config('extra', { properties: { a: 1 } }),
  );
  expect(fine.code).toBe(0);
  expect(fine.stdout).toMatch(
    /start +extra .*\nupdate +lib .*1\.0\.0.*1\.1\.0.*\nrestart +app .*lib -> 1\.1\.0[^]*set +extra/,
  );
  expect(await plan(pack('lib', { version: '2.0.0' }))).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/WouldBreakDependent.*Bundle\/app/),
  });
  expect((await plan(pack('lib', { version: '1.0.0' }))).stdout).toContain('Nothing would change');
  expect(await ns.get('bundle/lib')).toMatchObject({ metadata: { generation: 1 } });
  expect(await ns.get('bundle/extra')).toBeUndefined();
});

test('a folder with a Feature and a Secret deploys whole, and its secret stays masked', async () => {
  const shop = folder({
    ...packageIn('cart', answering('cart', '{ cart: 1 }'), { name: '@acme/cart' }),
    'shop.yaml': [
      feature('shop', {
        bundles: [{ name: 'cart', source: { npm: { package: '@acme/cart' } } }],
        configs: [{ pid: 'cart', properties: { size: 3 } }],
      }),
      config('cart', { valuesFrom: [{ secretRef: { name: 'login' } }] }),
      secret('login', { password: MARKER }),
    ],
  });
  expect((await ok('plan', '-f', shop)).stdout).toMatch(/start +@acme\/cart +Feature\/shop\/cart/);
  await ok('deploy', shop);
  expect(await ns.askPods('/cart')).toEqual([{ cart: 1 }, { cart: 1 }]);
  expect((await ok('config', 'cart')).stdout).toMatch(/size +3 +Feature\/shop[^]*/);
  const [{ properties }] = await data('config', 'cart');
  expect(Object.keys(properties).sort()).toEqual(['password', 'size']);
  expect(JSON.stringify([await data('config'), await data('status')])).not.toContain(MARKER);
});

test('rollback restores code whose ConfigMap was overwritten', async () => {
  const files = (version) => configMap('files', { 'index.ts': answering('files', `{ version: ${version} }`) });
  await ns.deploy(files(1), bundle('files', { source: { configMapRef: { name: 'files' } } }));
  await ns.apply(files(2));
  await expect.poll(async () => (await data('history', 'files')).length).toBe(2);
  await ok('rollback', 'files');
  expect(await ns.askPods('/files')).toEqual([{ version: 1 }, { version: 1 }]);
});

test('deploy fails when only a Secret changes, to a value that is refused', async () => {
  const code = `export function start(context) {
    context.config.register('strict', { updated(value) { if (value?.size === 'huge') throw new Error('too large'); } });
  }`;
  const strict = config('strict', { valuesFrom: [{ secretRef: { name: 'sizes' } }] });
  const withSize = (size) => folder({ 'all.yaml': [inline('strict', code), strict, secret('sizes', { size })] });
  await ok('deploy', withSize('small'));
  expect(await run(['deploy', withSize('huge')])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('too large'),
  });
});

test('deploy takes over a Bundle that kubectl applied, and keeps its other fields', async () => {
  await ns.deploy(inline('mixed', answering('mixed', '1'), { startLevel: 7 }));
  await ok('deploy', folder(packageIn('mixed', answering('mixed', '2'))));
  expect((await ns.get('bundle/mixed')).spec).toMatchObject({ startLevel: 7, source: { configMapRef: {} } });
});

test('a large artifact needs --image, and a rollback holds though its tag has moved', async () => {
  const registry = await startOciRegistry({ ...(await hostAddress()), auth: 'basic' });
  onTestFinished(() => registry.close());
  const big = (version, bytes = 1_100_000) =>
    folder({
      ...packageIn('.', answering('big', `{ version: ${version} }`), { name: 'big' }),
      'noise.bin': randomBytes(bytes),
    });
  expect(await run(['deploy', big(1, 17 * 2 ** 20)])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/ArtifactNeedsRegistry[^]*--image/),
  });

  await ns.apply(secret('pull', { '.dockerconfigjson': registry.dockerConfig }));
  const env = { DOCKER_CONFIG: folder({ 'config.json': registry.dockerConfig }) };
  const image = `${registry.host}/team/big:stable`;
  expect((await graft(['push', big(1), image, '--insecure'], { env })).code).toBe(0);
  await ns.deploy(bundle('big', { source: { oci: { image, insecure: true, secretRef: { name: 'pull' } } } }));
  expect(await run(['deploy', big(2), '--image', image, '--insecure', '--pull-secret', 'pull'], { env })).toMatchObject(
    { code: 0 },
  );
  expect(await ns.askPods('/big')).toEqual([{ version: 2 }, { version: 2 }]);
  await ok('rollback', 'big');
  expect(await ns.askPods('/big')).toEqual([{ version: 1 }, { version: 1 }]);
});

test('why names a missing Runtime, then its lack of pods, and deploy times out on them', async () => {
  const late = await run(['deploy', folder(packageIn('homeless', '')), '--runtime', 'elsewhere', '--timeout', '2s']);
  expect(late).toMatchObject({ code: 1, stderr: expect.stringContaining('WaitTimedOut') });
  const root = async () => (await data('why', 'homeless')).chains[0].at(-1);
  expect(await root()).toMatchObject({ subject: 'Runtime/elsewhere', reason: 'RuntimeMissing' });
  await ns.deploy(runtime({ replicas: 0 }, 'elsewhere'));
  await expect.poll(root).toMatchObject({ reason: 'ScaledToZero', remedy: expect.stringContaining('kubectl scale') });
});

test('deploy with --no-wait succeeds once the change is written, though nothing can run it', async () => {
  await ok('deploy', folder(packageIn('unawaited', '')), '--runtime', 'nowhere', '--no-wait');
  expect((await ns.get('bundle/unawaited')).spec).toMatchObject({ runtime: 'nowhere' });
});

test("a cluster's view tells of changes", async () => {
  const source = clusterSource(await connect({ kubeconfig, namespace: ns.name }));
  onTestFinished(() => source.close());
  let latest;
  source.onChange(() => (latest = source.get()));
  await expect.poll(() => latest).toBeDefined();
  await ns.deploy(config('news', { properties: { a: 1 } }));
  await expect.poll(async () => (await latest).runtimes[0].state.configs.map(({ key }) => key)).toContain('news');
});

describe('a user with fewer rights', () => {
  async function userWith(name, ...roles) {
    await ns.kubectl('create', 'serviceaccount', name);
    for (const [index, role] of roles.entries()) {
      await ns.kubectl('create', 'role', `${name}-${index}`, ...role);
      await ns.kubectl(
        'create',
        'rolebinding',
        `${name}-${index}`,
        `--role=${name}-${index}`,
        `--serviceaccount=${ns.name}:${name}`,
      );
    }
    const own = JSON.parse(await kubectl('config', 'view', '--raw', '--minify', '-o', 'json'));
    own.users[0].user = { token: (await ns.kubectl('create', 'token', name)).trim() };
    const file = join(folder({ config: own }), 'config');
    return (...args) => run(args, {}, file);
  }
  const refusal = (pattern) => ({ code: 1, stdout: '', stderr: expect.stringMatching(pattern) });
  beforeAll(() => ns.deploy(inline('shown', answering('shown', '1'))));

  test('is told what they may not do', async () => {
    const nobody = await userWith('nobody');
    expect(await nobody('status')).toEqual(refusal(/^ClusterAccessDenied: .*cannot list/));
    expect(await nobody('deploy', folder(packageIn('denied', '')))).toMatchObject(refusal(/ClusterAccessDenied/));
    expect(await artifactMaps('denied')).toEqual([]);
  });

  test('sees statuses without the Secrets, and exports through a pod', async () => {
    const viewer = await userWith(
      'viewer',
      ['--verb=get,list', '--resource=runtimes,bundles,managedserviceconfigs,pods'],
      ['--verb=get,create', '--resource=pods/portforward'],
    );
    expect(await viewer('status')).toEqual({
      code: 0,
      stdout: expect.stringContaining('Bundle/shown'),
      stderr: expect.stringMatching(/^Note: .*features/),
    });
    expect(await viewer('history')).toEqual(refusal(/^PlanOutOfReach: .*Secrets/));
    expect(await viewer('rollback', 'shown')).toEqual(refusal(/^PlanOutOfReach/));
    expect(await viewer('retry', 'shown')).toEqual(refusal(/^Writing to .*\nClusterAccessDenied: .*cannot patch/));
    const exported = await viewer('export', 'shown', '-f', join(home, 'shown.tgz'));
    expect(exported).toEqual({ code: 0, stdout: expect.stringContaining(await digestOf('shown')), stderr: '' });
  });

  test('is not told that there is no plan when a Bundle also names a missing Runtime', async () => {
    await ok('deploy', folder(packageIn('stray', '')), '--runtime', 'missing', '--no-wait');
    const reader = await userWith('reader', ['--verb=get,list', '--resource=runtimes,bundles']);
    for (const command of ['history', 'config'])
      expect(await reader(command)).toEqual(refusal(/^PlanOutOfReach: .*Secrets/));
  });
});
