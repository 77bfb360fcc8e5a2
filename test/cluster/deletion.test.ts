import { describe, expect, test } from 'vitest';
import {
  answering,
  briskRuntime,
  config,
  inline,
  kubectl,
  read,
  runtime,
  useNamespace,
  witness,
} from './support/index.ts';

const settings = config('app', { properties: { colour: 'red' } });

describe('in a Runtime that stays', () => {
  const ns = useNamespace('deletion');

  test('deleting a config delivers null', async () => {
    await ns.deploy(briskRuntime(2), witness('app', 1), settings, inline('other', answering('other', '"here"')));
    await ns.readyPods(2);
    await ns.kubectl('delete', 'msc/app');
    await expect.poll(() => ns.askPods('/app')).toEqual(Array(2).fill({ version: 1, config: null }));
  });

  test('deleting a Bundle removes its routes, and no others', async () => {
    await ns.kubectl('delete', 'bundle/app');
    await expect.poll(() => ns.askPods('/app')).toEqual([404, 404]);
    expect(await ns.askPods('/other')).toEqual(['here', 'here']);
    await ns.until('runtime/default', ({ status }) => status.bundles === 1);
  });
});

describe('with the Runtime first', () => {
  const ns = useNamespace('runtime-first');
  const inWeb = (resource) => ({ ...resource, spec: { ...resource.spec, runtime: 'web' } });

  test('all that the operator made goes, and the rest can be deleted', async () => {
    await ns.deploy(runtime({}, 'web'), inWeb(witness('app', 1)), inWeb(settings));
    await ns.kubectl('delete', 'runtime/web', '--timeout=1m');

    await expect
      .poll(() => ns.kubectl('get', 'all,secrets,poddisruptionbudgets', '--output=name'), { interval: 1000 })
      .toBe('');
    expect((await ns.faulted('bundle/app')).fault.message).toContain('web');
    await ns.kubectl('delete', 'bundle/app', 'msc/app', '--timeout=1m');
    expect(await ns.kubectl('get', 'graft', '--output=name')).toBe('');
  });
});

describe('with the whole namespace', () => {
  const ns = useNamespace('whole');

  test('deletion finishes by itself', async () => {
    await ns.deploy(witness('app', 1), settings);
    await kubectl('delete', 'namespace', ns.name, '--timeout=2m');
    expect(await read(`api/v1/namespaces/${ns.name}`)).toBeUndefined();
  });
});
