import { describe, expect, it } from 'vitest';
import { changesBetween } from '../../operator/plan/index.ts';
import { apply, bundle, config, feature, layer, member, ON_DEMAND, outline, permutations } from './inputs.ts';

const installed = ({ resolution }) => [...resolution.features.keys()].sort();

describe('a Feature', () => {
  const shop = (version, peers = {}, fields = {}) =>
    feature(`shop@${version}`, {
      bundles: [member(`cart@${version}`), member(`pay@${version}`, peers)],
      configs: [layer('shop', { version })],
      ...fields,
    });
  const running = apply([shop('1.0.0')]);

  it('upgrades whole', () => {
    const result = apply([shop('2.0.0')], running);
    expect(outline(result)).toEqual(['cart 2.0.0', 'pay 2.0.0']);
    expect(result.configs.get('shop').properties).toEqual({ version: '2.0.0' });
  });

  it('is refused whole, naming the member', () => {
    const result = apply([shop('2.0.0', { bank: '^1' })], running);
    expect(result.resolution).toBe(running.resolution);
    expect(result.refusals.get('Feature/shop')).toMatchObject({ type: 'waiting', member: 'pay' });
  });

  it('is held, naming the member, when an upgrade would break a dependent', () => {
    const app = bundle('app', { pay: '^1' });
    const { refusals } = apply([shop('2.0.0'), app], apply([shop('1.0.0'), app]));
    expect(refusals.get('Feature/shop')).toMatchObject({ type: 'held', member: 'pay', cause: 'Bundle/app' });
  });

  it('gives way to another of its name only when it is deleted, and hands on its ids', () => {
    const [one, two] = [shop('1.0.0', {}, { object: 'shop-1' }), shop('2.0.0', {}, { object: 'shop-2' })];
    const both = apply([one, two], apply([one]));
    expect([...both.refusals]).toMatchObject([
      ['Feature/shop-2', { type: 'held', cause: 'Feature/shop-1', fault: { code: 'FeatureConflict' } }],
    ]);
    const replaced = apply([two], both);
    expect(outline(replaced)).toEqual(['cart 2.0.0', 'pay 2.0.0']);
    expect(changesBetween(both.resolution, replaced.resolution)).toMatchObject([
      { resources: ['Feature/shop-1', 'Feature/shop-2'], replacesCode: true },
    ]);
  });

  it('has a member overridden by a Bundle, visibly and for as long as that exists', () => {
    const patched = apply([shop('1.0.0'), bundle('pay@1.0.1', {}, { name: 'hotfix', ...ON_DEMAND })], running);
    expect(outline(patched)).toEqual(['cart 1.0.0', 'pay 1.0.1']);
    expect(patched.resolution.notes.get('Feature/shop')).toEqual({ pay: 'Overridden by Bundle/hotfix.' });
    expect(apply([shop('1.0.0')], patched).resolution).toEqual(running.resolution);
  });

  it('holds an override that its other members cannot use', () => {
    const whole = shop('1.0.0', { cart: '^1' });
    const { refusals } = apply([whole, bundle('cart@2.0.0')], apply([whole]));
    expect(refusals.get('Bundle/cart')).toMatchObject({ type: 'held', cause: 'Feature/shop' });
  });
});

describe('a shared bundle', () => {
  const user = (name, fields) => feature(name, { bundles: [member('lib', {}, fields), member(name, { lib: '*' })] });

  it('is not restarted as Features come and go, and leaves with the last', () => {
    const first = apply([user('a')]);
    const both = apply([user('a'), user('b')], first);
    expect(both.resolution.owners.get('lib').map(({ resource }) => resource)).toEqual(['Feature/a', 'Feature/b']);
    expect(changesBetween(first.resolution, both.resolution)).toMatchObject([{ bundles: ['b'], replacesCode: false }]);
    for (const name of ['a', 'b']) {
      const { bundles } = apply([user(name)], both);
      expect(bundles.get('lib')).toBe(first.bundles.get('lib'));
      expect(bundles.get(name)).toBe(both.bundles.get(name));
    }
    expect(outline(apply([], both))).toEqual([]);
  });

  it('starts if either says so, at the lower level', () => {
    const { bundles } = apply([
      user('a', { startLevel: 10, state: 'Stopped' }),
      user('b', { updateStrategy: 'Recreate' }),
    ]);
    expect(bundles.get('lib')).toMatchObject({ startLevel: 10, state: 'Active', updateStrategy: 'Recreate' });
  });

  it('changes its content only in both Features at once', () => {
    const running = apply([user('a'), user('b')]);
    expect([...apply([user('a', { content: 'new' }), user('b')], running).refusals]).toMatchObject([
      ['Feature/a', { member: 'lib', cause: 'Feature/b', fault: { code: 'PackageConflict' } }],
    ]);
    expect(apply([user('a', { content: 'new' }), user('b', { content: 'new' })], running).refusals.size).toBe(0);
  });
});

describe('requirements', () => {
  const db = (major, fields = {}) => feature(`db@${major}.0.0`, { object: `db-${major}`, ...ON_DEMAND, ...fields });
  const needing = (name, range) => feature(name, { requires: { db: range } });

  it('take the highest version on offer, for as long as they last', () => {
    const result = apply([db(1), db(2), needing('shop', '*')]);
    expect(result.resolution.features.get('Feature/shop')).toEqual(['Feature/db-2']);
    expect(installed(apply([db(1), db(2)], result))).toEqual([]);
  });

  it('keep the installed version until another fits them all better', () => {
    const kept = apply([db(1), db(2), needing('shop', '*')], apply([db(1), needing('shop', '*')]));
    expect(installed(kept)).toEqual(['Feature/db-1', 'Feature/shop']);
    const moved = apply([db(1), db(2), needing('shop', '*'), needing('blog', '^2')], kept);
    expect(installed(moved)).toEqual(['Feature/blog', 'Feature/db-2', 'Feature/shop']);
  });

  it('pass over a version that cannot be installed', () => {
    const broken = [db(2, { bundles: [member('driver', { absent: '*' })] }), db(3, { requires: { absent: '*' } })];
    expect(installed(apply([db(1), ...broken, needing('shop', '*')]))).toEqual(['Feature/db-1', 'Feature/shop']);
  });

  it('do not fall back to an older version when an update of the installed one is refused', () => {
    const running = apply([db(1), db(2), needing('shop', '*')]);
    for (const fields of [{ bundles: [member('driver', { absent: '*' })] }, { requires: { absent: '*' } }]) {
      const result = apply([db(1), db(2, fields), needing('shop', '*')], running);
      expect(result.resolution).toBe(running.resolution);
      expect(result.refusals.get('Feature/db-2')).toMatchObject({ type: 'waiting', missing: { name: 'absent' } });
    }
  });

  it('wait for a missing Feature, and say what is on offer', () => {
    expect(apply([db(1), needing('shop', '^2')]).refusals.get('Feature/shop')).toMatchObject({
      type: 'waiting',
      missing: { kind: 'feature', name: 'db', range: '^2' },
      fault: {
        message: 'shop 1.0.0 (Feature/shop) needs Feature db ^2. On offer: 1.0.0 (Feature/db-1, not installed).',
      },
    });
  });

  it('hold the removal of what they need', () => {
    const { refusals } = apply([needing('shop', '*')], apply([db(1), needing('shop', '*')]));
    expect(refusals.get('Feature/db-1')).toMatchObject({ type: 'held', cause: 'Feature/shop' });
  });

  it('refuse a newcomer that needs another version than the others', () => {
    const running = [db(1), db(2), needing('shop', '^1')];
    const { refusals } = apply([...running, needing('blog', '^2')], apply(running));
    expect([...refusals]).toMatchObject([
      ['Feature/blog', { cause: 'Feature/shop', fault: { code: 'FeatureConflict' } }],
    ]);
  });

  it('may not form a cycle', () => {
    const { refusals } = apply([needing('shop', '*'), feature('db', { requires: { shop: '*' } })]);
    expect(refusals.get('Feature/shop').fault.message).toMatch(/cycle: db .* -> shop .* -> db /);
  });
});

describe('a conditional', () => {
  const shop = (peers) =>
    feature('shop', {
      conditionals: [{ when: ['a', 'b'], bundles: [member('bridge', peers)], configs: [layer('bridge', {})] }],
    });
  const all = [shop(), feature('a'), feature('b')];

  it.each(permutations([0, 1, 2]))(
    'comes with the last of its Features and goes with the first: %i %i %i',
    (...order) => {
      let result;
      for (const present of [[0], [0, 1], [0, 1, 2], [1, 2]]) {
        result = apply(
          present.map((index) => all[order[index]]),
          result,
        );
        expect([result.bundles.has('bridge'), result.configs.has('bridge')]).toEqual(
          Array(2).fill(present.length === 3),
        );
      }
    },
  );

  it('does not install what it names, and says what it waits for', () => {
    const { resolution } = apply([shop(), feature('a'), feature('b', ON_DEMAND)]);
    expect(resolution.notes.get('Feature/shop')).toEqual({ '0/bridge': 'Conditional: waits for Feature b.' });
  });

  it('is left out with a note until it can resolve', () => {
    const resources = [shop({ lib: '^1' }), feature('a'), feature('b')];
    const result = apply(resources);
    expect([result.refusals.size, result.bundles.size, result.configs.size]).toEqual([0, 0, 0]);
    expect(result.resolution.notes.get('Feature/shop')['0/bridge']).toMatch(/^Left out: bridge .* needs lib \^1\.$/);
    expect(outline(apply([...resources, bundle('lib')], result))).toEqual(['bridge 1.0.0 lib', 'lib 1.0.0']);
  });

  it('holds the removal of its Feature while another bundle is wired to it', () => {
    const app = bundle('app', { bridge: '*' });
    const { refusals } = apply([shop(), feature('a'), app], apply([...all, app]));
    expect(refusals.get('Feature/b')).toMatchObject({ type: 'held', cause: 'Bundle/app' });
  });
});

describe('config layers', () => {
  const values = (name) => ({ winner: name, list: [name], seen: { [name]: true } });
  const resources = [
    feature('z-base', { configs: [layer('pid', values('base'))] }),
    feature('a-top', { requires: { 'z-base': '*' }, configs: [layer('pid', values('top'))] }),
    config('a', values('a'), { pid: 'pid' }),
    config('b', values('b'), { pid: 'pid', secrets: ['b'], secretPaths: [['winner']] }),
    config('c', values('c'), { pid: 'pid', priority: -1 }),
  ];

  it('have one precedence, in whatever order they arrive', () => {
    for (const order of permutations(resources)) {
      const result = order.reduce((earlier, _, index) => apply(order.slice(0, index + 1), earlier), undefined);
      const layers = result.resolution.layers.get('pid').map(({ resource }) => resource.split('/')[1]);
      expect(layers).toEqual(['z-base', 'a-top', 'c', 'a', 'b']);
      expect(result.configs.get('pid')).toEqual({
        pid: 'pid',
        properties: { winner: 'b', list: ['b'], seen: { base: true, top: true, a: true, b: true, c: true } },
        secrets: ['b'],
      });
    }
  });

  it('that arrive together are one change, so that no partial value is delivered', () => {
    const { previous, resolution } = apply(resources);
    expect(changesBetween(previous, resolution)).toMatchObject([{ configs: ['pid'], resources: { length: 5 } }]);
  });

  it('keep the instances of a factory apart', () => {
    const { configs } = apply(['x', 'y'].map((instance) => config(instance, {}, { pid: 'pool', instance })));
    expect([...configs.keys()].sort()).toEqual(['pool~x', 'pool~y']);
  });
});
