import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { manifestsOf, readFolder } from '../../cli/manifests/folder.ts';
import { link } from '../../cli/manifests/link.ts';
import { objectKey, parseManifests } from '../../cli/manifests/objects.ts';
import { packageIn } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { feature } from '../support/resources.ts';

const folder = useFolders();
const HEAD = 'apiVersion: graft.dev/v1alpha1\nkind: ManagedServiceConfig\nmetadata: { name: a }\n';
const withProperties = (text) => `${HEAD}spec:\n  properties: ${text}\n`;
const read = (text) => parseManifests(text, 'a.yaml');

describe('YAML', () => {
  test.each([
    ['[yes, No, ON, off, y, N, yEs, "yes"]', [true, false, true, false, true, false, 'yEs', 'yes']],
    [
      '[0777, 0o17, 08, 0x1F, 0b11, 1_000, 1e3, .5, -0x1, 1.0.0, _1]',
      [511, 15, 8, 31, 3, 1000, 1000, 0.5, -1, '1.0.0', '_1'],
    ],
    ['[2024-01-02, 12:30:45, !!str 1, !!binary aGk=, ~]', ['2024-01-02', '12:30:45', '1', 'hi', null]],
    ['{ yes: 1, 2: 2, a: 1, a: 2 }', { true: 1, 2: 2, a: 2 }],
    [
      '[&a { p: 1, q: 2 }, &b { p: 9, r: 3 }, { <<: [*a, *b], q: 0 }]',
      [
        { p: 1, q: 2 },
        { p: 9, r: 3 },
        { p: 1, q: 0, r: 3 },
      ],
    ],
    ['{ __proto__: { a: 1 } }', JSON.parse('{ "__proto__": { "a": 1 } }')],
  ])('reads %s as kubectl does', (text, value) => {
    expect(read(withProperties(`{ value: ${text} }`)).objects[0].object.spec.properties.value).toEqual(value);
  });

  const accented = withProperties('{ word: café }');
  test.each([
    ['a byte-order mark', Buffer.from(`\uFEFF${accented}`)],
    ['UTF-16', Buffer.from(`\uFEFF${accented}`, 'utf16le')],
    ['CRLF', Buffer.from(accented.replaceAll('\n', '\r\n'))],
    ['CR', Buffer.from(accented.replaceAll('\n', '\r'))],
  ])('reads a file with %s', (_, bytes) => {
    expect(manifestsOf(bytes, 'a.yaml').objects[0].object.spec.properties).toEqual({ word: 'café' });
  });

  test('reads several documents, Lists, Secrets and ConfigMaps, and passes over the rest', () => {
    const { objects, foreign, faults } = read(`---
# only a comment
---
lockfileVersion: 9
---
${HEAD}spec: { pid: null }
---
apiVersion: v1
kind: List
items:
  - { apiVersion: v1, kind: Secret, metadata: { name: s }, data: { a: YQ==, b: YQ== }, stringData: { b: text } }
  - { apiVersion: v1, kind: ConfigMap, metadata: { name: c }, data: { a: text }, binaryData: { b: YQ== } }
  - { apiVersion: v1, kind: Service, metadata: { name: web } }
`);
    const [config, ...data] = objects.map(({ object }) => object);
    expect({ foreign, faults }).toEqual({ foreign: ['Service/web'], faults: [] });
    expect(config.spec).toEqual({ runtime: 'default', properties: {}, valuesFrom: [], priority: 0 });
    expect(data.map((each) => [...each.data].sort().join(' '))).toEqual(['a,a b,text', 'a,text b,a']);
  });

  test.each([
    ['ApiVersion: graft.dev/v1alpha1\nKind: Bundle', /written as ApiVersion.*written as Kind/],
    ['metadata: { name: a }\nspec: { source: {} }', /apiVersion: is missing.*kind: is missing/],
  ])('does not pass over %j', (text, expected) => {
    expect(JSON.stringify(read(text).faults)).toMatch(expected);
  });

  test("finds no fault with other tools' YAML, and names the group of a kind that has one of our names", () => {
    const others = 'apiVersion: trust.example.com/v1\nkind: Bundle\nmetadata: { name: a }';
    expect(read(`maximum: 9223372036854775807\na: 1\na: 2\n---\n${others}`)).toEqual({
      objects: [],
      faults: [],
      foreign: ['Bundle/a of apiVersion trust.example.com/v1'],
    });
  });

  test('reads what kubectl prints, without the metadata that the server sets', () => {
    const { objects } = read(HEAD.replace('name: a', 'name: a, uid: u, generation: 2, creationTimestamp: null'));
    expect(objects[0].object.metadata).toEqual({ name: 'a' });
  });

  const bomb = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join('\n');
  test.each([
    [`${HEAD}spec:\n\tpid: a`, /^a\.yaml:5:1 .*Tabs/],
    [`${HEAD}---\n${HEAD}spec:\n  pid: a\n  propertys: {}`, /^a\.yaml:10:3 .*propertys/],
    [
      `${HEAD}spec:\n  valuesFrom:\n    - secretRef: { name: a }\n    - secretRef: { name: NO_GOOD }`,
      /^a\.yaml:7:20 .*valuesFrom\[1\]\.secretRef\.name/,
    ],
    [`${HEAD}spec: { pid: a, factoryPid: b }`, /not both/],
    [`${HEAD}spec: { pid: 1.0 }`, /in quotes/],
    [HEAD.replace('ManagedServiceConfig', 'constructor'), /^a\.yaml:2:1 .*expected one of/],
    [HEAD.replace('v1alpha1', 'v2'), /^a\.yaml:1:1 .*v1alpha1/],
    [
      'apiVersion: v1\nkind: Secret\nmetadata: { name: s }\ndata:\n  key: not base64!',
      /^a\.yaml:5:3 .*base64-encoded string Correct/,
    ],
    [withProperties('{ id: 1234567890123456789 }'), /^a\.yaml:5:21 .*quote it/],
    [withProperties('{ 0xEEEEEEEEEEEEEEEE: a }'), /quote it/],
    [`${HEAD}${HEAD}`, /^a\.yaml:4:1 .*repeated \(apiVersion, kind, metadata\).*---/],
    [`${HEAD}kind: Service\napiVersion: v1`, /^a\.yaml:4:1 .*---/],
    [`${HEAD}spec: { pid: a }\nspec: { pid: b }`, /^a\.yaml:5:1 .*spec is repeated/],
    [`${HEAD}spec:\n  valuesFrom:\n  - secretRef: { name: a }\n    secretRef: { name: b }`, /^a\.yaml:7:5 .*"- "/],
    [HEAD.replace('graft.dev', 'graft.io'), /^a\.yaml:1:1 .*apiVersion: .*graft\.dev\/v1alpha1/],
    [HEAD.replace('graft.dev/v1alpha1', 'v1'), /apiVersion: .*graft\.dev\/v1alpha1/],
    [HEAD.replace('graft.dev/v1alpha1', 'apps/v1'), /apiVersion: .*graft\.dev\/v1alpha1/],
    [HEAD.replace('kind', 'Kind'), /kind: is written as Kind/],
    [HEAD.replace('name: a', 'name: MyConfig'), /metadata\.name: .*lower-case letters/],
    [HEAD.replace('name: a', 'name: a, namepsace: b'), /namepsace/],
    ['apiVersion: v1\nkind: Configmap\nmetadata: { name: a }', /^a\.yaml:2:1 .*kind: .*"ConfigMap"/],
    ['apiVersion: v1\nkind: Ｓecret.\nmetadata: { name: a }', /kind: .*"Secret"/],
    ['apiVersion: v1\nkind: secrets\nmetadata: { name: a }', /kind: .*"Secret"/],
    [withProperties('&a { again: *a }'), /contains itself/],
    [withProperties('{ a: .inf }'), /no number \.inf/],
    [`a0: &a0 x\n${bomb}`, /expands to more than/],
  ])('refuses mistake %# with its place', (text, expected) => {
    expect(read(text).faults.map(({ location, message, remedy }) => `${location} ${message} ${remedy}`)).toEqual([
      expect.stringMatching(expected),
    ]);
  });
});

describe('a folder', () => {
  async function linked(files) {
    const { files: read, packages } = await readFolder(folder(files));
    const declared = [...read.values()].flatMap(({ objects }) => objects);
    return { packages, ...link(declared, packages, ({ name }) => ({ configMapRef: { name: `packed-${name}` } })) };
  }

  test('gives its packages to the sources that name them, and makes Bundles of the others', async () => {
    const bundles = [
      { name: 'a', source: { npm: { package: '@acme/cart', version: '^2' } }, pollSeconds: 5 },
      { name: 'b', source: { configMapRef: { name: 'menu' } } },
      { name: 'c', source: { npm: { package: 'lodash' } } },
    ];
    const { objects } = await linked({
      'shop.yaml': [feature('shop', { bundles })],
      ...packageIn('cart-1', '', { name: '@acme/cart' }),
      ...packageIn('cart-2', '', { name: '@acme/cart', version: '2.0.0' }),
      ...packageIn('menu', '', { name: 'other' }),
      ...packageIn('Café_Bar', ''),
      ...packageIn('node_modules', ''),
    });
    expect(objects.map(({ object }) => objectKey(object))).toEqual([
      'Feature/shop',
      'Bundle/cafe-bar',
      'Bundle/cart-1',
    ]);
    const members = objects[0].written.spec.bundles;
    expect(members.map(({ source }) => source.configMapRef?.name ?? source.npm.package)).toEqual([
      'packed-cart-2',
      'packed-menu',
      'lodash',
    ]);
    expect(members[0]).not.toHaveProperty('pollSeconds');
  });

  test('is a package itself, without its manifests and the packages in it', async () => {
    const { packages } = await linked({
      ...packageIn('.', '', { name: '@acme/top' }),
      ...packageIn('inner', ''),
      [join('dist', 'package.json')]: { type: 'module' },
      'graft.yaml': HEAD,
      'openapi.yaml': 'openapi: 3.1.0',
    });
    expect(packages.map(({ name, exclude }) => [name, exclude])).toEqual([
      ['top', ['graft.yaml', 'inner']],
      ['inner', []],
    ]);
  });

  test('names both places of a duplicate', async () => {
    const { faults } = await linked({ 'a.yaml': HEAD, 'b.yml': HEAD });
    expect(faults).toMatchObject([
      { message: expect.stringMatching(/declared twice: at .*a\.yaml:1:1 and at .*b\.yml:1:1/) },
    ]);
  });
});
