import { expect, test } from 'vitest';
import { prepare } from '../../operator/inputs/prepare.ts';
import { changesBetween, diffPlans } from '../../operator/plan/index.ts';
import { sourceKey } from '../../operator/sources/source-key.ts';
import * as resources from '../support/resources.ts';
import { apply, bundle, config } from './inputs.ts';

const SERVER = { route: '/shop', config: 'shop', instances: 1 };
const manifest = { format: 1, name: 'shop', version: '1.0.0', activator: 'index.js', peers: {} };

const prepared = (fields, start?) =>
  prepare(resources.bundle('shop', '', undefined, fields), undefined, () => ({
    state: 'ready',
    packed: { digest: 'sha256:0', manifest: { ...manifest, ...(start && { start }) } },
  }));

test.each([
  [{}, { instances: 1 }],
  [{ route: '/' }, { route: '/', config: 'shop', instances: 1 }],
  [
    { route: '/a/', host: 'a.b', entry: './src/a.js', config: 'other', memory: '1.5Gi', instances: 2 },
    { route: '/a', host: 'a.b', entry: 'src/a.js', config: 'other', memoryBytes: 1.5 * 2 ** 30, instances: 2 },
  ],
])('the process %j is planned with its defaults', (process, planned) => {
  const { bundles } = apply([['Bundle/shop', prepared({ process }).input]]);
  expect(bundles.get('shop').process).toStrictEqual(planned);
});

test('what is stored for a bundle without a process is as the first release stored it', () => {
  const { input } = prepared({});
  expect(input.fingerprint).toBe('a3aQgRYBtUqaoW-DSr1Mgs3-hewIaMYz22VD4nH9rhI');
  expect(apply([['Bundle/shop', input]]).bundles.get('shop')).not.toHaveProperty('process');
  expect(sourceKey({ source: { inline: { a: '' } }, defaultName: 'shop', process: undefined })).toBe(
    'sha256:f9e0987ad5c4db68bf0a8a809a31635e1cbd790be7e262ab8de1c5e22cbf650f',
  );
});

test("a server's artifact needs a route", () => {
  expect(prepared({}, { file: 'index.js' })).toMatchObject({ state: 'failed', fault: { code: 'RouteMissing' } });
});

test.each([undefined, { ...SERVER, instances: 2 }])('a change of process to %j replaces code', (process) => {
  const before = apply([bundle('shop', {}, { process: SERVER })]);
  const after = apply([bundle('shop', {}, { process })], before);
  expect(changesBetween(before.resolution, after.resolution)).toMatchObject([
    { bundles: ['shop'], replacesCode: true },
  ]);
  expect(diffPlans(before, after).update).toEqual(['shop']);
});

test('a new environment restarts the server, and no other bundle', () => {
  const bundles = [bundle('shop', {}, { process: SERVER }), bundle('other')];
  const before = apply(bundles);
  expect(diffPlans(before, apply([...bundles, config('shop', { A: 1 }), config('other', {})], before)).restart).toEqual(
    ['shop'],
  );
});

test('a second Bundle cannot run the same package elsewhere', () => {
  const first = bundle('shop', {}, { process: SERVER });
  const second = bundle('shop', {}, { name: 'again', process: { ...SERVER, route: '/again' } });
  const { refusals, bundles } = apply([first, second], apply([first]));
  expect([...refusals]).toMatchObject([['Bundle/again', { fault: { code: 'ProcessConflict' } }]]);
  expect(bundles.get('shop').process).toEqual(SERVER);
});
