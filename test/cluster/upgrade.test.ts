import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { CHART, installGraft, OPERATOR_NAMESPACE, RELEASE } from '../../scripts/kind/install.ts';
import { run } from '../../scripts/kind/tools.ts';
import { shopWith } from '../support/dependencies.ts';
import { useFolders } from '../support/folders.ts';
import {
  answering,
  briskRuntime,
  cluster,
  config,
  eventually,
  feature,
  graftIn,
  helm,
  inline,
  leader,
  operatorPods,
  secret,
  underLoad,
  useNamespace,
  witness,
} from './support/index.ts';

/** The first release. `.ci/run` names the same commit. */
const RELEASED = '4251980';

const ns = useNamespace('upgrade');
const folder = useFolders();
const root = fileURLToPath(new URL('../..', import.meta.url));
const inOperator = `--namespace=${OPERATOR_NAMESPACE}`;
const { image } = JSON.parse(await helm('get', 'values', RELEASE, inOperator, '--output=json'));

async function settled() {
  await eventually(async () =>
    expect((await operatorPods()).filter(({ metadata }) => metadata.deletionTimestamp)).toEqual([]),
  );
  await leader();
}

async function installReleased() {
  const checkout = folder({});
  await run('git', ['-C', root, 'archive', `--output=${checkout}/release.tar`, RELEASED]);
  await run('tar', ['-xf', `${checkout}/release.tar`, '-C', checkout]);
  await installGraft(cluster, process.env.GRAFT_TEST_RELEASED_IMAGE, checkout);
  await settled();
}

async function installToday() {
  await helm('upgrade', RELEASE, CHART, inOperator, `--set-json=image=${JSON.stringify(image)}`, '--wait');
  await settled();
}

afterAll(installToday);

const graft = graftIn(ns);
const history = async () => JSON.parse(await graft('history', '--output=json'));
const everywhere = (count, version, password) => Array(count).fill({ version, config: { password } });
const shop = (text) =>
  feature('shop', { bundles: [{ name: 'cart', source: { inline: { 'index.ts': answering('cart', `'${text}'`) } } }] });

const NEED_NEW_PODS = [
  inline('apart', answering('apart', '1'), { process: {} }),
  inline('nightly', `export function start(context) { context.schedule('report', '0 3 * * *', () => {}); }`),
];

test('what the first release stored opens whole, and its pods go on serving and taking changes', async () => {
  await installReleased();
  await ns.deploy(briskRuntime(2), witness('app', 1), shop('cart 1'), inline('held', answering('held', `'good'`)));
  await ns.deploy(
    secret('db', { password: 'first-password' }),
    config('app', { valuesFrom: [{ secretRef: { name: 'db' } }] }),
  );
  await ns.deploy(witness('app', 2));
  await ns.apply(inline('held', 'throw new Error("broken");'));
  await ns.stalled('bundle/held');
  await ns.readyPods(2);
  const oldImage = (await ns.status('runtime/default')).image;
  const [pods, calls, entries] = [await ns.identities(), await ns.askPods('/app/calls'), await history()];

  const load = await underLoad(await ns.expose('/app'), async () => {
    await installToday();
    await ns.deploy(shop('cart 2'));
    expect(await ns.askPods('/app/calls')).toEqual(calls);
    expect(JSON.stringify(await history()).length).toBeGreaterThan(JSON.stringify(entries).length);
    expect(JSON.stringify(await history()).match(/RolledBack/g)).toHaveLength(1);
    expect((await ns.stalled('bundle/held')).fault.message).toContain('broken');

    // Version 1 is only in the store by now, as the first release packed it.
    await graft('rollback', 'app');
    await ns.apply(secret('db', { password: 'second-password' }));
    await expect.poll(() => ns.askPods('/app')).toEqual(everywhere(2, 1, 'second-password'));
    await ns.apply(inline('app', 'export function start() { throw new Error("late"); }'));
    await ns.stalled('bundle/app');
    await ns.deploy(witness('app', 3));

    // These pods know nothing of layers.
    for (const text of ['one', 'two']) await graft('deploy', folder(shopWith(text, { bytes: 700_000 })));
    expect(await ns.askPods('/shop')).toEqual(Array(2).fill('two module script'));

    await ns.apply(...NEED_NEW_PODS);
    for (const { metadata } of NEED_NEW_PODS) {
      const { fault } = await ns.faulted(`bundle/${metadata.name}`);
      expect(fault).toMatchObject({ code: 'RuntimeOutdated', remedy: expect.stringContaining('graft.dev/upgrade') });
    }
  });
  expect(load.failures).toEqual([]);
  expect([await ns.identities(), await ns.askPods('/cart')]).toEqual([pods, ['cart 2', 'cart 2']]);

  await ns.kubectl('annotate', 'runtime/default', 'graft.dev/upgrade=now');
  await ns.until('runtime/default', ({ status }) => status.image !== oldImage);
  await ns.kubectl('rollout', 'status', 'deployment/default', '--timeout=3m');
  await ns.readyPods(2);
  expect([await ns.askPods('/app'), await ns.askPods('/held')]).toEqual([
    everywhere(2, 3, 'second-password'),
    ['good', 'good'],
  ]);
  for (const { metadata } of NEED_NEW_PODS) await ns.ready(`bundle/${metadata.name}`);
}, 900_000);
