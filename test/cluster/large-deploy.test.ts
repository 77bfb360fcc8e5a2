import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { graft } from '../support/cli.ts';
import { shopWith } from '../support/dependencies.ts';
import { useFolders } from '../support/folders.ts';
import { briskRuntime, bundle, cluster, kubeconfig, useNamespace } from './support/index.ts';

const ns = useNamespace('large');
const folder = useFolders();
const env = { XDG_CACHE_HOME: folder({}) };
const BYTES = 2_500_000;

const run = (...args) => graft([...args, '-n', ns.name, '--kubeconfig', kubeconfig], { env });

async function ok(...args) {
  const { code, stderr } = await run(...args);
  expect(code, stderr).toBe(0);
}

/** The size of each ConfigMap that holds an artifact and each Secret of the stored state, by its uid. */
async function stored() {
  const objects = [
    ...(await ns.list('configmap', { labelSelector: 'graft.dev/artifact' })),
    ...(await ns.list('secret', { labelSelector: 'graft.dev/state' })),
  ];
  const sizeOf = ({ data, binaryData }) => Buffer.byteLength(Object.values(binaryData ?? data).join(''), 'base64');
  return new Map(objects.map((object) => [object.metadata.uid, sizeOf(object)]));
}

const total = (sizes, but = new Map()) => [...sizes].reduce((sum, [uid, size]) => sum + (but.has(uid) ? 0 : size), 0);
const everywhere = (text) => Array(2).fill(text);

test('deploy takes megabytes with no registry, then only what changed, and a rollback brings all of it back', async () => {
  await ns.deploy(briskRuntime(2));
  await ns.readyPods(2);
  await ok('deploy', folder(shopWith('one', { bytes: BYTES })));
  const first = await stored();
  // Two dependencies, each once in ConfigMaps and once in the stored state.
  expect(Math.round(total(first) / BYTES)).toBe(4);

  await ok('deploy', folder(shopWith('two', { bytes: BYTES })));
  expect(await ns.askPods('/shop')).toEqual(everywhere('two module script'));
  expect(total(await stored(), first)).toBeLessThan(20_000);

  // The first version's own part is deleted by now, and the layers that it shared are not.
  await ok('deploy', folder(shopWith('three', { bytes: BYTES, word: 'newer' })));
  expect(await ns.askPods('/shop')).toEqual(everywhere('three newer script'));
  const { parts } = (await ns.get('bundle/shop')).spec.source.configMapRef;
  const maps = await ns.list('configmap', { labelSelector: 'graft.dev/artifact' });
  const previous = maps.map(({ metadata }) => metadata.name).filter((name) => !parts.includes(name));
  await ns.kubectl('delete', 'configmap', ...previous);
  await ok('rollback', 'shop');
  expect(await ns.askPods('/shop')).toEqual(everywhere('two module script'));

  await ns.kubectl('delete', 'bundle/shop');
  await expect.poll(async () => total(await stored())).toBeLessThan(20_000);
});

test('past 16 MiB, deploy says so and writes nothing', async () => {
  const before = await ns.list('configmap');
  const files = { 'package.json': { name: 'huge' }, 'index.js': '', 'data.bin': randomBytes(17 * 2 ** 20) };
  expect(await run('deploy', folder(files))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/16 MiB[^]*--image/),
  });
  expect([await ns.list('configmap'), await ns.get('bundle/huge')]).toEqual([before, undefined]);
});

test("the operator's packer runs in its pod", async () => {
  const inline = {
    'index.ts': `export const start = (context): void => void context.http.handler('/wordy', (_, it) => it.end('ok'));`,
    'a.txt': 'a'.repeat(300_000),
  };
  await ns.deploy(briskRuntime(2));
  await ns.readyPods(2);
  // kubectl's own record of a client-side apply would be too large.
  await cluster.apply([bundle('wordy', { source: { inline } })], `--namespace=${ns.name}`, '--server-side');
  await ns.ready('bundle/wordy');
  expect(await ns.askPods('/wordy')).toEqual(everywhere('ok'));
});
