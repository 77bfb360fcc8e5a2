import { expect, it } from 'vitest';
import { prepare } from '../../operator/inputs/prepare.ts';
import { checkProperties } from '../../operator/values/base/limits.ts';
import { config, feature } from '../support/resources.ts';

const nested = (depth) => JSON.parse(`${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`);

function prepared(resource, files = {}) {
  const data = new Map(Object.entries(files).map(([key, text]) => [key, Buffer.from(text)]));
  return prepare(resource, { get: () => ({ state: 'found', data }) }, () => ({ state: 'pending' }));
}

const reading = (...keys) => config('a', {}, { valuesFrom: keys.map((key) => ({ configMapRef: { name: 'b', key } })) });

it.each([
  ['a config', (properties) => config('a', properties)],
  ['a Feature', (properties) => feature('a', { configs: [{ pid: 'a', properties }] })],
  [
    'a conditional',
    (properties) => feature('a', { conditionals: [{ when: ['b'], configs: [{ pid: 'a', properties }] }] }),
  ],
])('refuses properties of %s that nest as deep as the API server allows', (_, withProperties) => {
  expect(prepared(withProperties(nested(64))).state).toBe('ready');
  for (const depth of [65, 9000]) {
    expect(prepared(withProperties(nested(depth))).fault).toMatchObject({
      code: 'ValuesTooLarge',
      message: expect.stringContaining('64 deep'),
    });
  }
});

it('refuses references that read over 1 MiB together, and counts no key that is not read', () => {
  const files = { 'a.env': `A=${'a'.repeat(250_000)}`, other: 'b'.repeat(500_000) };
  expect(prepared(reading(...Array(4).fill('a.env')), files).state).toBe('ready');
  expect(prepared(reading(...Array(5).fill('a.env')), files).fault.code).toBe('ValuesTooLarge');
  expect(prepared(reading(undefined, undefined), files).fault.code).toBe('ValuesTooLarge');
});

it('refuses YAML whose aliases multiply a long value', () => {
  const files = { 'a.yaml': `a: &a ${'a'.repeat(200_000)}\nb: [${Array(50).fill('*a')}]` };
  expect(prepared(reading('a.yaml'), files).fault.message).toContain('expands too far');
});

it('refuses a whole number that was rounded on its way from the API server, and takes one that was not', () => {
  expect(() => checkProperties(JSON.parse('{ "a": [{ "id": 1234567890123456789 }] }'))).toThrow('The property id is');
  expect(() => checkProperties({ a: Number.MAX_SAFE_INTEGER, b: 1e18, c: Math.PI * 1e30 })).not.toThrow();
});
