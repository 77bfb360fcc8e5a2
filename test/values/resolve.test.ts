import { expect, it } from 'vitest';
import { KINDS } from '../../crds/index.ts';
import { maskSecrets, referencesOf, resolveConfig } from '../../operator/values/resolve.ts';

const resource = (kind, spec) => ({ kind, metadata: { name: 'db' }, spec: KINDS[kind].spec.parse(spec) });

const OBJECTS = {
  'Secret/login': { password: 'hunter2\n', user: 'admin' },
  'Secret/files': {
    'a.yaml': 'pool: { token: t0ken, pin: 1234, hosts: [h1] }',
    'bad.json': '{\nhunter2',
    der: [255, 1],
  },
  'ConfigMap/open': { user: 'guest', 'a.json': '{ "pool": { "size": 5, "pin": 0 } }' },
};

const references = {
  get({ kind, name }) {
    const data = OBJECTS[`${kind}/${name}`];
    if (!data) return { state: name === 'slow' ? 'loading' : 'missing' };
    return { state: 'found', data: new Map(Object.entries(data).map(([key, value]) => [key, Buffer.from(value)])) };
  },
};

const resolve = (spec) => resolveConfig(resource('ManagedServiceConfig', spec), references);

it.each([
  [{}, { pid: 'db' }],
  [{ pid: 'other' }, { pid: 'other' }],
  [{ factoryPid: 'pool' }, { pid: 'pool', instance: 'db' }],
])('names the config of %j', (spec, names) => {
  expect(resolve(spec).config).toStrictEqual({ ...names, properties: {}, secrets: [], secretPaths: [] });
});

it('merges values over properties in order, and tracks which are secret', () => {
  const { config } = resolve({
    properties: { pool: { size: 1, idle: 2 }, password: 'none' },
    valuesFrom: [
      { secretRef: { name: 'login' } },
      { secretRef: { name: 'files', key: 'a.yaml' } },
      { configMapRef: { name: 'open', key: 'a.json' } },
      { property: 'user', configMapKeyRef: { name: 'open', key: 'user' } },
      { property: 'db.owner', secretKeyRef: { name: 'login', key: 'user' } },
    ],
  });
  const open = { pool: { size: 5, idle: 2, pin: 0 }, user: 'guest' };
  expect(config.secrets).toEqual(['hunter2\n', 'hunter2', 'admin', 't0ken', '1234', 'h1']);
  expect(maskSecrets(config.properties, [...config.secretPaths, ['absent']])).toEqual({
    ...open,
    pool: { ...open.pool, token: '***', hosts: '***' },
    password: '***',
    'db.owner': '***',
  });
  expect(config.properties).toEqual({
    ...open,
    pool: { ...open.pool, token: 't0ken', hosts: ['h1'] },
    password: 'hunter2\n',
    'db.owner': 'admin',
  });
});

it('treats __proto__ as any other property', () => {
  const { config } = resolve({ valuesFrom: [{ property: '__proto__', secretKeyRef: { name: 'login', key: 'user' } }] });
  expect(JSON.stringify(maskSecrets(config.properties, config.secretPaths))).toBe('{"__proto__":"***"}');
});

it('is pending while any reference is loading', () => {
  const valuesFrom = [{ secretRef: { name: 'absent' } }, { secretRef: { name: 'slow' } }];
  expect(resolve({ valuesFrom })).toEqual({ state: 'pending' });
});

it.each([
  ['SecretNotFound', { secretRef: { name: 'open' } }, 'Secret open does not exist.'],
  ['ConfigMapNotFound', { configMapRef: { name: 'login' } }, 'ConfigMap login does not exist.'],
  [
    'KeyNotFound',
    { secretRef: { name: 'login', key: 'x.env' } },
    'Secret login has no key x.env. Its keys: password, user.',
  ],
  [
    'InvalidValuesFile',
    { secretRef: { name: 'files', key: 'bad.json' } },
    'Key bad.json of Secret files, line 2: invalid symbol.',
  ],
  [
    'UnknownEncoding',
    { secretRef: { name: 'files' } },
    'Key der of Secret files is not valid UTF-8 at line 1. Save it as UTF-8.',
  ],
])('fails with %s', (code, source, message) => {
  expect(resolve({ valuesFrom: [source] })).toMatchObject({ state: 'failed', fault: { code, message } });
});

it('lists each Secret and ConfigMap that a resource names, once', () => {
  const named = (kind, spec) => referencesOf(resource(kind, spec)).map((it) => `${it.kind}/${it.name}`);
  const secretRef = { name: 's' };
  expect(named('Bundle', { source: { inline: { 'index.js': '' } } })).toEqual([]);
  expect(named('Bundle', { source: { url: { url: 'https://example.com/a.tgz', secretRef } } })).toEqual(['Secret/s']);
  const bundles = [
    { name: 'a', source: { npm: { package: 'a', secretRef } } },
    { name: 'b', source: { configMapRef: { name: 's' } } },
  ];
  const conditionals = [
    { when: ['x'], bundles: [{ name: 'c', source: { oci: { image: 'example.com/c', secretRef: { name: 't' } } } }] },
  ];
  expect(named('Feature', { bundles, conditionals })).toEqual(['Secret/s', 'ConfigMap/s', 'Secret/t']);
  const valuesFrom = [
    { secretRef },
    { property: 'p', secretKeyRef: { name: 's', key: 'k' } },
    { configMapRef: { name: 'c' } },
  ];
  expect(named('ManagedServiceConfig', { valuesFrom })).toEqual(['Secret/s', 'ConfigMap/c']);
});
