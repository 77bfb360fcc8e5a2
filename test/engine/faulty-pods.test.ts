import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Archives } from '../../operator/engine/archives.ts';
import { answering, bundle, feature, inline } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(2);

test('an error with a new text for each request makes one new status', async () => {
  const throwing = `export const start = (context) => void context.http.handler('/a', (request, response) => {
    setTimeout(() => { throw new Error('order ' + request.url); });
    response.end();
  });`;
  await rig.deploy(bundle('a', throwing));
  const seen = new Set();
  for (let order = 0; order < 5; order++) {
    await fetch(`${rig.pods[0].url}/a/${order}`);
    await expect.poll(() => rig.pods[0].pod.link.report.bundles.get('a').lastError?.message).toContain(`/${order}`);
    seen.add(JSON.stringify(rig.engine.status('Bundle/a')));
  }
  expect(seen.size).toBeLessThanOrEqual(2);
});

test('an on-demand Feature that fails stalls with the one that asked for it, and no other', async () => {
  const pkg = (name, peerDependencies?) => ({ name, version: '1.0.0', peerDependencies });
  const member = (name, code, peers?) => ({ name, source: inline(code, pkg(name, peers)) });
  const db = (code) =>
    feature('db', { install: 'OnDemand', requires: [{ name: 'base' }], bundles: [member('db', code, { lib: '^1' })] });
  await rig.deploy(db(answering('db', '', 'throw new Error("down");')));
  await rig.applyAtOnce(
    feature('base', { bundles: [member('lib', 'export const x = 1;')] }),
    feature('good', {
      requires: [{ name: 'base' }],
      bundles: [member('good', answering('good', 'ok'), { lib: '^1' })],
    }),
    feature('journal', { requires: [{ name: 'db' }] }),
  );
  for (const name of ['db', 'journal'])
    expect((await rig.until(`Feature/${name}`, 'Stalled')).message).toContain('down');
  for (const name of ['base', 'good']) await rig.until(`Feature/${name}`, 'Ready');
  await rig.deploy(db(answering('db', 'up')));
  await rig.until('Feature/journal', 'Ready');
});

test('the operator stores artifacts again once its scratch folder works', async () => {
  const parent = mkdtempSync(join(tmpdir(), 'graft-archives-'));
  onTestFinished(() => rmSync(parent, { recursive: true }));
  const archives = new Archives(join(parent, 'scratch'), () => []);
  const large = Buffer.alloc(100_000, 1);
  writeFileSync(join(parent, 'scratch'), 'in the way');
  await expect(archives.keep('sha256:1', large)).rejects.toThrow('ENOTDIR');
  rmSync(join(parent, 'scratch'));
  await archives.keep('sha256:1', large);
  expect(large.equals(await archives.get('sha256:1'))).toBe(true);
});

// Last, since it leaves a pod without its disk.
test('a pod that cannot store artifacts is named and passed over', async () => {
  await rig.deploy(bundle('a', answering('a', 'one')));
  rmSync(join(rig.pods[0].directory, 'data'), { recursive: true });
  rig.apply(bundle('a', answering('a', 'two')));
  const status = await rig.until('Bundle/a', 'Reconciling', 'ArtifactNotStored');
  expect([status.pods, status.message]).toEqual(['1/2', expect.stringContaining('in pod pod-0')]);
  expect(await rig.answers('/a')).toEqual(['one', 'two']);
  expect(rig.engine.summary()).toMatchObject({
    pods: [{ state: 'Updating' }, { state: 'Current' }],
    fault: { message: expect.stringContaining('pod-0') },
  });
});
