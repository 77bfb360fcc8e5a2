import { expect, it } from 'vitest';
import { planChange, sameRevision } from '../../runtime/deploy/plan-change.ts';

const entry = (digest, wires = {}, fields = {}) => ({
  name: 'x',
  version: '1.0.0',
  digest,
  wires,
  state: 'Active',
  ...fields,
});
const planOf = (bundles, configs = {}) => ({
  bundles: new Map(Object.entries(bundles).filter(([, planned]) => planned)),
  configs: new Map(Object.entries(configs)),
});
const BEFORE = { lib: entry('1'), app: entry('1', { lib: 'lib' }), other: entry('1') };

/** `serving` overrides what serves, for the bundles whose planned revision has failed. */
function running(serving = {}) {
  return {
    plan: planOf(BEFORE),
    failed: new Set(Object.keys(serving)),
    dependents: { get: (id) => (id === 'lib' ? ['app'] : []) },
    satisfies: (id, planned) => sameRevision({ ...BEFORE, ...serving }[id], planned),
  };
}

it.each([
  ['an equal plan', {}, structuredClone(BEFORE), {}, [], []],
  ['a new start level', {}, { other: entry('1', {}, { startLevel: 3 }) }, {}, [], []],
  ['an update', {}, { app: entry('2', { lib: 'lib' }) }, {}, ['app'], ['app']],
  ['an update of a library', {}, { lib: entry('2') }, {}, ['lib', 'app'], ['lib', 'app']],
  ['a tolerant update', {}, { other: entry('2') }, { mode: 'tolerant' }, ['other?'], ['other']],
  ['a removal', {}, { other: null }, {}, [], ['other']],
  ['a dependent that has failed already', { app: null }, { lib: entry('2') }, {}, ['lib', 'app?'], ['lib', 'app']],
  ['a rollback to what still serves', { other: entry('0') }, { other: entry('0') }, {}, [], []],
  ['a retry', { other: null }, {}, { retry: ['other'] }, ['other?'], ['other']],
])('plans %s', (_, serving, bundles, request, start, retire) => {
  const change = planChange(running(serving), { plan: planOf({ ...BEFORE, ...bundles }), mode: 'atomic', ...request });
  expect([change.start.map(({ id, tolerated }) => (tolerated ? `${id}?` : id)), change.retire]).toEqual([
    start,
    retire,
  ]);
});

it('plans a config without touching a bundle', () => {
  const config = { pid: 'p', properties: {}, secrets: [] };
  expect(planChange(running(), { plan: planOf(BEFORE, { p: config }), mode: 'atomic' })).toMatchObject({
    start: [],
    retire: [],
    configs: [['p', config]],
  });
});
