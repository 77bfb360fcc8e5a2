import { expect, it } from 'vitest';
import { changesBetween, diffPlans } from '../../operator/plan/index.ts';
import { apply, bundle, config, feature, member, ON_DEMAND } from './inputs.ts';

/** Each change as `RESOURCES: BUNDLES CONFIGS`, with a `!` if it replaces code. */
function changes(before, after) {
  const { previous, resolution, refusals } = apply(after, apply(before));
  expect(refusals).toEqual(new Map());
  return changesBetween(previous, resolution).map(({ resources, bundles, configs, replacesCode }) =>
    [`${resources.map((key) => key.split('/')[1])}:`, ...bundles, ...configs, ...(replacesCode ? ['!'] : [])].join(' '),
  );
}

const [lib, lib2] = [bundle('lib'), bundle('lib@2.0.0')];
const user = (spec, range = '*') => bundle(spec, { lib: range });
const lazy = bundle('lib', {}, ON_DEMAND);
const side = (version) => bundle(`lib@${version}`, {}, { name: `lib${version[0]}` });
const base = (version) => feature(`base@${version}`, { bundles: [member(`core@${version}`)] });
const shop = (version, range) =>
  feature(`shop@${version}`, { requires: { base: range }, bundles: [member(`cart@${version}`)] });
const bridged = feature('shop', { conditionals: [{ when: ['a', 'b'], bundles: [member('bridge')] }] });

it.each([
  ['nothing', [lib], [lib], []],
  ['a first install, a removal and a config', [bundle('a')], [bundle('b'), config('c', {})], ['a: a', 'b: b', 'c: c']],
  ['a library and what it restages', [lib, user('a'), bundle('b')], [lib2, user('a'), bundle('b')], ['lib: a lib !']],
  ['users of an unchanged library', [lib, user('a')], [lib, user('a@2.0.0'), user('b')], ['a: a !', 'b: b']],
  ['a library and the dependent that moves to it', [lib, user('a', '^1')], [lib2, user('a', '^2')], ['a,lib: a lib !']],
  [
    'libraries with a dependent in common',
    [lib, bundle('x'), bundle('a', { lib: '*', x: '*' })],
    [lib2, bundle('x@2.0.0'), bundle('a', { lib: '*', x: '*' })],
    ['lib,x: a lib x !'],
  ],
  [
    'copies side by side',
    [side('3.0.0'), side('4.0.0')],
    [side('3.1.0'), side('4.1.0')],
    ['lib3: lib#2 !', 'lib4: lib !'],
  ],
  ['an OnDemand bundle and its first user', [], [lazy, user('a')], ['a,lib: a lib']],
  ['an OnDemand bundle that passes between users', [lazy, user('a')], [lazy, user('b')], ['a,b: a b']],
  ['the last users of an OnDemand bundle', [lazy, user('a'), user('b')], [lazy], ['a,b: a b lib']],
  ['an input that alters no entry', [], [lazy], ['lib:']],
  ['a start level', [lib, user('a')], [bundle('lib', {}, { startLevel: 1 }), user('a')], ['lib: lib']],
  [
    'a Feature and the version that it requires',
    [base('1.0.0'), shop('1.0.0', '^1')],
    [base('2.0.0'), shop('2.0.0', '^2')],
    ['base,shop: cart core !'],
  ],
  [
    "Features that can do with each other's old versions",
    [base('1.0.0'), shop('1.0.0', '*')],
    [base('2.0.0'), shop('2.0.0', '*')],
    ['base: core !', 'shop: cart !'],
  ],
  [
    'the Features of one condition',
    [bridged],
    [bridged, feature('a'), feature('b'), feature('c')],
    ['a,b: bridge', 'c:'],
  ],
])('groups %s', (_, before, after, expected) => {
  expect(changes(before, after)).toEqual(expected);
});

it('gives what new system packages do as a change of no resources', () => {
  const resources = [bundle('zod@4.1.0'), bundle('app', { zod: '^4' })];
  const { previous, resolution } = apply(resources, apply(resources), {});
  expect(changesBetween(previous, resolution)).toEqual([
    { resources: [], bundles: ['app'], configs: [], replacesCode: true },
  ]);
});

it('tells what a plan would start, update, rewire, restart and stop', () => {
  const kept = [user('dependent'), bundle('curious', { added: '*?' }), bundle('bystander'), config('same', {})];
  const before = apply([...kept, lib, bundle('gone'), bundle('paused'), bundle('early'), config('old', {})]);
  const edited = [bundle('paused', {}, { state: 'Stopped' }), bundle('early', {}, { startLevel: 1 })];
  const after = apply([...kept, ...edited, lib2, bundle('added'), config('new', {})], before);
  expect(diffPlans(before.resolution.plan, after.resolution.plan)).toEqual({
    start: ['added'],
    update: ['lib'],
    rewire: ['curious'],
    restart: ['dependent'],
    stop: ['gone', 'paused'],
    adjust: ['early'],
    configs: { set: ['new'], removed: ['old'] },
  });
});
