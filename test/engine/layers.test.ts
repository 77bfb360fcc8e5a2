import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { KINDS } from '../../crds/index.ts';
import { Channel } from '../../runtime/protocol/index.ts';
import { packed } from '../loader/harness.ts';
import { installedPackage, shopWith } from '../support/dependencies.ts';
import { useRig } from './rig.ts';

const rig = useRig(1);

/** Deploys a package as an artifact, and gives it with the size of each archive that went to the pod. */
async function deploy(files, fields = {}, options = {}) {
  const artifact = await packed(files, options);
  const send = vi.spyOn(Channel.prototype, 'send');
  const name = artifact.digest.slice(-12);
  rig.setSecret(name, { 'artifact.tgz': artifact.archive });
  const spec = KINDS.Bundle.spec.parse({ source: { configMapRef: { name } }, ...fields });
  await rig.deploy({ apiVersion: 'graft.dev/v1alpha1', kind: 'Bundle', metadata: { name: 'shop' }, spec });
  const sent = send.mock.calls.flatMap(([{ type }, body]) => (type === 'artifact' ? [body.length] : []));
  send.mockRestore();
  return { ...artifact, sent };
}

test('a pod is sent only the layers that it lacks, and deletes dependencies that no version has', async () => {
  const first = await deploy(shopWith('one'));
  const second = await deploy(shopWith('two'));
  expect(first.sent).toEqual([first.archive.length]);
  expect(second.sent).toEqual([expect.toSatisfy((bytes) => bytes < 0.02 * second.archive.length)]);
  expect(await rig.answers('/shop')).toEqual(['two module script']);
  expect((await rig.pods[0].pod.link.archive(second.digest)).equals(second.archive)).toBe(true);

  await deploy(shopWith('three', { word: 'newer' }));
  expect(await rig.answers('/shop')).toEqual(['three newer script']);
  const folders = () => readdirSync(join(rig.pods[0].directory, 'data'), { recursive: true });
  await expect.poll(() => folders().filter((name) => /(^|\/)dependencies-[^/]*$/.test(name))).toHaveLength(1);
});

test('a restarted pod comes back on its layers, and tells a new connection of them', async () => {
  await deploy(shopWith('one'));
  const [{ pod, kill, directory }] = rig.pods;
  await expect.poll(() => existsSync(join(directory, 'state/plan.json'))).toBe(true);
  const { bootId } = pod.link.report;
  kill();
  await expect.poll(() => pod.link.report?.bootId ?? bootId).not.toBe(bootId);
  await expect.poll(() => rig.answers('/shop')).toEqual(['one module script']);
  expect((await deploy(shopWith('later'))).sent).toEqual([expect.toSatisfy((bytes) => bytes < 2000)]);
  expect(await rig.answers('/shop')).toEqual(['later module script']);
});

test('a pod that lacks a layer after all is sent the whole archive', async () => {
  await deploy(shopWith('one'));
  const { send } = Channel.prototype;
  onTestFinished(() => void (Channel.prototype.send = send));
  Channel.prototype.send = function (message, ...rest) {
    const layers = message.layers && [`sha256:${'0'.repeat(64)}`, ...message.layers];
    send.call(this, { ...message, layers }, ...rest);
  };
  const { sent, archive } = await deploy(shopWith('again'));
  expect(sent).toEqual([expect.toSatisfy((bytes) => bytes < 2000), archive.length]);
  expect(await rig.answers('/shop')).toEqual(['again module script']);
});

test('in a process of its own, a dependency finds itself inside each version of the package', async () => {
  const server = (text) => ({
    'package.json': { name: 'shop', main: 'server.js', dependencies: { settings: '1' } },
    'server.js': `require('http').createServer((_, response) => response.end(require('settings'))).listen(3000);`,
    'settings.json': JSON.stringify(text),
    ...installedPackage('settings', { 'index.js': `module.exports = require('../../settings.json');` }),
  });
  for (const text of ['one', 'two']) {
    await deploy(server(text), { process: { route: '/shop' } }, { process: { server: true } });
    expect(await rig.answers('/shop')).toEqual([text]);
  }
  const cached = () =>
    readdirSync(join(rig.pods[0].directory, 'data'), { recursive: true }).filter((path) =>
      /dependencies-\w+\/compile-cache\/.+\/./.test(path),
    );
  if (Number.parseInt(process.versions.node) >= 24) await expect.poll(cached).not.toEqual([]);
});
