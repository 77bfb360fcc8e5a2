import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startNpmRegistry } from '../support/registries.ts';
import { answering, briskRuntime, bundle, hostAddress, inline, underLoad, useNamespace } from './support/index.ts';

const ns = useNamespace('wiring');

const packaged = (name: string, code: string, fields: object = {}) =>
  inline(name, {
    'package.json': JSON.stringify({ name, version: '1.0.0', type: 'module', main: 'index.ts', ...fields }),
    'index.ts': code,
  });

beforeAll(async () => {
  await ns.deploy(briskRuntime(2));
  await ns.readyPods(2);
});

describe('two major versions of a library from a registry', () => {
  let registry;
  const lodash = (name: string, version: string) =>
    bundle(name, { source: { npm: { package: 'lodash', version, registry: registry.url } } });
  const consumer = (name: string, range: string) =>
    packaged(
      name,
      `import _ from 'lodash';
      const loadedAt = performance.now();
      ${answering(name, "{ version: _.VERSION, pluck: 'pluck' in _, loadedAt }")}`,
      { peerDependencies: { lodash: range } },
    );

  beforeAll(async () => {
    registry = await startNpmRegistry(await hostAddress());
    await registry.publishInstalled('lodash-3');
    await registry.publishInstalled('lodash');
  });
  afterAll(() => registry.close());

  test('run side by side, each wired to the bundle that asks for it', async () => {
    await ns.deploy(
      lodash('lodash-3', '^3'),
      lodash('lodash-4', '^4'),
      consumer('legacy', '^3'),
      consumer('modern', '^4'),
    );
    expect(await ns.askPods('/legacy')).toMatchObject(Array(2).fill({ version: '3.10.1', pluck: true }));
    expect(await ns.askPods('/modern')).toMatchObject(
      Array(2).fill({ version: expect.stringMatching(/^4\./), pluck: false }),
    );
    expect((await ns.status('bundle/legacy')).wires).toEqual([
      { package: 'lodash', version: '3.10.1', provider: 'Bundle/lodash-3' },
    ]);
  });

  test('an update of one restarts only its dependents, and fails no request', async () => {
    await registry.publish({
      'package.json': { name: 'lodash', version: '4.999.0' },
      'index.js': "module.exports = { VERSION: '4.999.0' };",
    });
    const untouched = await ns.askPods('/legacy');
    const load = await underLoad(await ns.expose('/modern'), () => ns.deploy(lodash('lodash-4', '4.999.0')));

    expect(load.failures).toEqual([]);
    expect(await ns.askPods('/modern')).toMatchObject(Array(2).fill({ version: '4.999.0' }));
    expect(await ns.askPods('/legacy')).toEqual(untouched);
  });
});

test.each(['abc', 'acb', 'bac', 'bca', 'cab', 'cba'])(
  'in a chain applied in the order %s, consumers wait, name what is missing, then start',
  async (order) => {
    const [a, b, c] = ['a', 'b', 'c'].map((link) => `${order}-${link}`);
    const needing = (peer: string) => ({ peerDependencies: { [peer]: '^1' } });
    const chain = {
      a: packaged(a, `import { text } from '${b}';\n${answering(a, "'a' + text")}`, needing(b)),
      b: packaged(b, `import { text as rest } from '${c}';\nexport const text = 'b' + rest;`, needing(c)),
      c: packaged(c, "export const text = 'c';"),
    };
    const needs = { a: b, b: c };

    for (const [index, link] of [...order].entries()) {
      await ns.apply(chain[link]);
      const applied = order.slice(0, index + 1);
      const satisfied = [...'abc'.slice('abc'.indexOf(link))].every((needed) => applied.includes(needed));
      if (satisfied) await ns.ready(`bundle/${order}-${link}`);
      else expect((await ns.faulted(`bundle/${order}-${link}`)).fault.message).toContain(needs[link]);
    }
    await ns.ready(`bundle/${a}`);
    expect(await ns.askPods(`/${a}`)).toEqual(['abc', 'abc']);
  },
);
