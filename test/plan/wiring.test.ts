import { describe, expect, it } from 'vitest';
import { apply, bundle, ON_DEMAND, outline, permutations } from './inputs.ts';

const copy = (spec, peers = {}, fields = {}) =>
  bundle(spec, peers, { name: spec.replace('@', '-').split('.')[0], ...fields });
const [q1, q2] = [copy('q@1.0.0'), copy('q@2.0.0')];

describe('wires', () => {
  it.each([
    ['the highest version in range', [q1, q2, bundle('app', { q: '*' })], ['app 1.0.0 q', 'q 2.0.0', 'q#2 1.0.0']],
    [
      'a system package before a bundle',
      [bundle('zod@4.5.0'), bundle('app', { zod: '^4' })],
      ['app 1.0.0 (system)', 'zod 4.5.0'],
    ],
    [
      'a bundle when the system is out of range',
      [bundle('zod@3.0.0'), bundle('app', { zod: '^3' })],
      ['app 1.0.0 zod', 'zod 3.0.0'],
    ],
    ['nothing for an optional peer out of range', [q1, bundle('app', { q: '^2?', x: '*?' })], ['app 1.0.0', 'q 1.0.0']],
    ['a prerelease to *', [bundle('q@1.0.0-rc.1'), bundle('app', { q: '*' })], ['app 1.0.0 q', 'q 1.0.0-rc.1']],
    [
      'a stopped bundle',
      [bundle('q', {}, { state: 'Stopped' }), bundle('app', { q: '*' })],
      ['app 1.0.0 q', 'q 1.0.0'],
    ],
    ['a cycle up to its optional link', [bundle('a', { b: '*' }), bundle('b', { a: '*?' })], ['a 1.0.0 b', 'b 1.0.0']],
    [
      'two versions side by side',
      [q1, q2, bundle('new', { q: '^2' }), bundle('old', { q: '^1' })],
      ['new 1.0.0 q', 'old 1.0.0 q#2', 'q 2.0.0', 'q#2 1.0.0'],
    ],
    [
      'a lower version, so that no bundle sees two',
      [q1, q2, bundle('p', { q: '*' }), bundle('app', { p: '*', q: '^1' })],
      ['app 1.0.0 p q#2', 'p 1.0.0 q#2', 'q 2.0.0', 'q#2 1.0.0'],
    ],
    [
      'an installed version before a higher one on demand',
      [q1, copy('q@2.0.0', {}, ON_DEMAND), bundle('app', { q: '*' })],
      ['app 1.0.0 q', 'q 1.0.0'],
    ],
    [
      'packages named like members of Object',
      [
        bundle('constructor'),
        bundle('__proto__'),
        bundle('app', { constructor: '*', ['__proto__']: '*', toString: '*?' }),
      ],
      ['__proto__ 1.0.0', 'app 1.0.0 __proto__ constructor', 'constructor 1.0.0'],
    ],
  ])('%s', (_, resources, expected) => {
    const result = apply(resources);
    expect([outline(result), result.refusals.size]).toEqual([expected, 0]);
  });

  it('stay put when a higher version arrives, and move when theirs leaves', () => {
    const app = bundle('app', { q: '*' });
    const first = apply([q1, app]);
    const second = apply([q1, q2, app], first);
    expect(second.bundles.get('app')).toBe(first.bundles.get('app'));
    expect(outline(apply([q2, app], second))).toEqual(['app 1.0.0 q#2', 'q#2 2.0.0']);
  });

  it('move for a newcomer only as far as it needs', () => {
    const running = [q1, bundle('p', { q: '*' }), bundle('other', { q: '*' })];
    const result = apply([...running, q2, bundle('app', { p: '*', q: '^2' })], apply(running));
    expect(outline(result)).toEqual(['app 1.0.0 p q#2', 'other 1.0.0 q', 'p 1.0.0 q#2', 'q 1.0.0', 'q#2 2.0.0']);
  });

  it('follow an optional peer as it comes and goes', () => {
    const app = bundle('app', { q: '*?' });
    const wired = apply([app, q1], apply([app]));
    expect(outline(wired)).toEqual(['app 1.0.0 q', 'q 1.0.0']);
    expect(outline(apply([app], wired))).toEqual(['app 1.0.0']);
  });

  it('are checked again when the system packages change', () => {
    const resources = [bundle('zod@4.1.0'), bundle('any', { zod: '^4' }), bundle('exact', { zod: '4.0.0' })];
    const result = apply(resources, apply(resources), { zod: '5.0.0' });
    expect(outline(result)).toEqual(['any 1.0.0 zod', 'zod 4.1.0']);
    expect(result.refusals.get('Bundle/exact').fault.message).toContain(
      'On offer: 5.0.0 (system), 4.1.0 (Bundle/zod).',
    );
    expect(apply(resources, result).refusals.size).toBe(0);
  });
});

describe('a bundle whose needs are not met', () => {
  const chain = [bundle('a', { b: '^1' }), bundle('b', { c: '^1' }), bundle('c')];

  it.each(permutations([0, 1, 2]))('waits, names what is missing, then starts: order %i %i %i', (...order) => {
    let result;
    for (const count of [1, 2, 3]) {
      const has = (index) => order.slice(0, count).includes(index);
      result = apply(
        chain.filter((_, index) => has(index)),
        result,
      );
      const waiting = [...result.refusals].map(([key, { type, missing }]) => `${key} ${type} ${missing.name}`);
      expect(waiting.sort()).toEqual([
        ...(has(0) && !(has(1) && has(2)) ? ['Bundle/a waiting b'] : []),
        ...(has(1) && !has(2) ? ['Bundle/b waiting c'] : []),
      ]);
    }
    expect(outline(result)).toEqual(['a 1.0.0 b', 'b 1.0.0 c', 'c 1.0.0']);
  });

  it('points to the resource that would provide it', () => {
    expect(apply(chain.slice(0, 2)).refusals.get('Bundle/a')).toMatchObject({ type: 'waiting', cause: 'Bundle/b' });
  });

  it('keeps its last good version, and is told what is on offer', () => {
    const first = apply([q1, bundle('app', { q: '^1' })]);
    const result = apply([q1, bundle('app@2.0.0', { q: '^2' }), bundle('other')], first);
    expect(outline(result)).toEqual(['app 1.0.0 q', 'other 1.0.0', 'q 1.0.0']);
    expect(result.refusals.get('Bundle/app')).toMatchObject({
      type: 'waiting',
      missing: { kind: 'package', name: 'q', range: '^2' },
      fault: { code: 'MissingPackage', message: 'app 2.0.0 (Bundle/app) needs q ^2. On offer: 1.0.0 (Bundle/q-1).' },
    });
  });

  it('is told of a range that is none', () => {
    const { refusals } = apply([q1, bundle('app', { q: 'workspace:^' })]);
    expect(refusals.get('Bundle/app').fault.message).toContain('needs q workspace:^ (not a semver range)');
  });
});

describe('a library with a running dependent', () => {
  const [lib1, lib2] = [bundle('lib@1.0.0'), bundle('lib@2.0.0')];
  const [app1, app2] = [bundle('app@1.0.0', { lib: '^1' }), bundle('app@2.0.0', { lib: '^2' })];
  const running = apply([lib1, app1]);

  it.each([
    ['Updating', [lib2, app1]],
    ['Removing', [app1]],
  ])('is held, naming the dependent: %s', (action, desired) => {
    const result = apply(desired, running);
    expect(result.resolution).toBe(running.resolution);
    const message = `${action} Bundle/lib would break Bundle/app: app 1.0.0 (Bundle/app) needs lib ^1.`;
    expect([...result.refusals]).toMatchObject([
      ['Bundle/lib', { type: 'held', cause: 'Bundle/app', fault: { code: 'WouldBreakDependent', message } }],
    ]);
  });

  it('moves, or goes, together with it', () => {
    expect(outline(apply([lib2, app2], running))).toEqual(['app 2.0.0 lib', 'lib 2.0.0']);
    expect(outline(apply([], running))).toEqual([]);
  });

  it('moves with it although a newcomer wants the old version', () => {
    const result = apply([lib2, app2, bundle('late', { lib: '^1' })], running);
    expect([outline(result), [...result.refusals.keys()]]).toEqual([['app 2.0.0 lib', 'lib 2.0.0'], ['Bundle/late']]);
  });

  it('names the dependent that does not move, and the one that does waits for it', () => {
    const old = bundle('old', { lib: '^1' });
    const { refusals } = apply([lib2, app2, old], apply([lib1, app1, old]));
    expect(refusals.get('Bundle/lib')).toMatchObject({ type: 'held', cause: 'Bundle/old' });
    expect(refusals.get('Bundle/app')).toMatchObject({ type: 'waiting', cause: 'Bundle/lib' });
  });

  it('does not hold back an update of the dependent that fits the old version', () => {
    const result = apply([lib2, bundle('app@1.1.0', { lib: '^1' })], running);
    expect(outline(result)).toEqual(['app 1.1.0 lib', 'lib 1.0.0']);
  });
});

describe('conflicts', () => {
  it('tell a cycle to each of its links', () => {
    const { refusals, bundles } = apply([bundle('a', { b: '*' }), bundle('b', { a: '*' }), bundle('c')]);
    expect([...bundles.keys()]).toEqual(['c']);
    const message = 'Peer dependencies form a cycle: a 1.0.0 (Bundle/a) -> b 1.0.0 (Bundle/b) -> a 1.0.0 (Bundle/a).';
    expect([...refusals.values()].map(({ fault }) => fault.message)).toEqual([message, message]);
  });

  it('show both ways to a package that would be seen twice', () => {
    const { refusals } = apply([q1, q2, bundle('p', { q: '^1' }), bundle('d', { p: '*', q: '^2' })]);
    expect([...refusals.keys()]).toEqual(['Bundle/d']);
    expect(refusals.get('Bundle/d').fault).toMatchObject({
      code: 'UsesConflict',
      message:
        'd 1.0.0 (Bundle/d) would see two copies of q: ' +
        'd -> p 1.0.0 (Bundle/p) -> q 1.0.0 (Bundle/q-1), and d -> q 2.0.0 (Bundle/q-2).',
    });
  });

  it.each(permutations(['a', 'z']))('over one name and version go to the incumbent, %s', (first, second) => {
    const claim = (name, content = name) => bundle('lib', {}, { name, content });
    const running = apply([claim(first)]);
    for (const incumbent of [claim(first), claim(first, 'edited')]) {
      const { refusals, bundles } = apply([incumbent, claim(second)], running);
      expect(bundles.get('lib').digest).toBe(incumbent[1].bundle.digest);
      expect([...refusals]).toMatchObject([
        [`Bundle/${second}`, { type: 'held', cause: `Bundle/${first}`, fault: { code: 'PackageConflict' } }],
      ]);
    }
  });

  it('end in a refusal when the search is too long, and block nobody else', () => {
    // Each of twelve pigeons needs a hole to itself among eleven, which no search can refute quickly.
    const range = (length) => Array.from({ length }, (_, index) => index + 1);
    const resources = range(12).flatMap((i) => [
      ...range(11).map((j) => copy(`pigeon${i}@${j}.0.0`, { [`hole${j}`]: `^${i}` }, ON_DEMAND)),
      ...range(11).map((j) => copy(`hole${j}@${i}.0.0`, {}, ON_DEMAND)),
    ]);
    const loft = bundle('loft', Object.fromEntries(range(12).map((i) => [`pigeon${i}`, '*'])));
    const { refusals, bundles } = apply([...resources, loft, bundle('other', { hole1: '*' })], apply(resources));
    expect([...refusals]).toMatchObject([['Bundle/loft', { type: 'held', fault: { code: 'WiringTooComplex' } }]]);
    expect(bundles.has('other')).toBe(true);
  });
});

describe('an OnDemand bundle', () => {
  const [lib, base] = [bundle('lib', { base: '*' }, ON_DEMAND), bundle('base', {}, ON_DEMAND)];
  const app = bundle('app', { lib: '*' });

  it('is installed only while something is wired to it', () => {
    const idle = apply([lib, base]);
    const used = apply([lib, base, app], idle);
    expect([idle, used, apply([lib, base], used)].map(outline)).toEqual([
      [],
      ['app 1.0.0 lib', 'base 1.0.0', 'lib 1.0.0 base'],
      [],
    ]);
  });

  it('passes its unmet need on to its first user', () => {
    const { refusals } = apply([lib, app]);
    expect([...refusals]).toMatchObject([['Bundle/app', { type: 'waiting', missing: { name: 'base' } }]]);
    expect(refusals.get('Bundle/app').fault.message).toMatch(
      /^app .* needs lib 1.0.0 \(Bundle\/lib\), which needs base/,
    );
  });

  it('goes on offer with an unmet need, even as a running bundle of its name leaves', () => {
    const curious = bundle('app', { lib: '*?' });
    const result = apply([lib, curious], apply([copy('lib@1.0.0'), curious]));
    expect([outline(result), result.refusals.size]).toEqual([['app 1.0.0'], 0]);
  });

  it('keeps running when its update cannot, although an older version is on offer', () => {
    const older = copy('lib@0.1.0', {}, ON_DEMAND);
    const running = apply([lib, base, app, older]);
    const result = apply([bundle('lib@1.1.0', { absent: '*' }, ON_DEMAND), base, app, older], running);
    expect(result.bundles).toBe(running.bundles);
    expect(result.refusals.get('Bundle/lib')).toMatchObject({ type: 'waiting', missing: { name: 'absent' } });
  });
});

it('keeps an id through an update, a rename and a change of owner at once', () => {
  const running = apply([q1, q2]);
  const result = apply([copy('q@1.5.0', {}, { name: 'renamed' }), copy('q@2.1.0')], running);
  expect(outline(result)).toEqual(['q 2.1.0', 'q#2 1.5.0']);
});

it('plans a chain that is deeper than the call stack', () => {
  const links = Array.from({ length: 12_000 }, (_, index) => bundle(`b${index}`, { [`b${index + 1}`]: '*?' }));
  expect(apply(links).bundles.get('b0').wires).toEqual({ b1: 'b1' });
});
