import { expect, test } from 'vitest';
import { KINDS } from '../../crds/index.ts';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { faultOf, packed } from '../loader/harness.ts';
import { serve, useTracker } from '../sources/harness.ts';
import { tarball } from '../support/registries.ts';
import { useRig } from './rig.ts';

const rig = useRig(1);

test("what packing warns of is in the resource's status, until it is put right", async () => {
  const warningsWith = async (tsconfig) => {
    const inline = { 'index.ts': 'export function start() {}', 'tsconfig.json': JSON.stringify(tsconfig) };
    const spec = KINDS.Bundle.spec.parse({ source: { inline } });
    await rig.deploy({ apiVersion: 'graft.dev/v1alpha1', kind: 'Bundle', metadata: { name: 'shop' }, spec });
    return rig.engine.status('Bundle/shop').warnings ?? [];
  };
  expect(await warningsWith({ extends: '../base.json' })).toMatchObject([{ code: 'TsconfigIncomplete' }]);
  expect(await warningsWith({})).toEqual([]);
});

test('an artifact of the first release is made again, though its settings would now be refused', async () => {
  const files = {
    'package.json': { name: 'shop' },
    'index.ts': 'const mark = (it) => it; @mark export class A { constructor(a: string) {} }',
    'tsconfig.json': {
      extends: '../base.json',
      compilerOptions: { experimentalDecorators: true, emitDecoratorMetadata: true },
    },
  };
  expect(await faultOf(packed(files))).toMatchObject({ code: 'TsconfigIncomplete' });
  const { digest, manifest } = await packed(files, { unlayered: true });
  const archive = await tarball(files);
  const { url } = await serve((_, response) => response.end(archive));
  const pinned = { source: { url: { url: `${url}/shop.tgz` } }, digest: sha256(archive) };
  const again = await useTracker().tracker.refetch({ sourceKey: '', digest, manifest, pinned }, 'shop');
  expect(again.digest).toBe(digest);
});
