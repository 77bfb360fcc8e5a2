// A step that is quadratic in a user's input holds up every namespace. At these sizes it would outlast the test.
import { expect, test } from 'vitest';
import { inspectOnThread } from '../../operator/pack/inspector.ts';
import { entryOf } from '../../operator/sources/network/credentials.ts';
import { redact } from '../../operator/sources/network/redact.ts';
import { parseNpmrc } from '../../operator/sources/npm/npmrc.ts';
import { covers } from '../../operator/workload/drift.ts';
import { faultOf, packed } from '../loader/harness.ts';

const BLANK_LINES = '\n'.repeat(1_000_000);

test('packs a file of blank lines with a Latin-1 comment', async () => {
  const source = Buffer.from(`${BLANK_LINES}exports.a = 1;\n// caf\u00e9`, 'latin1');
  expect((await packed({ 'index.js': source })).manifest.activator).toBe('index.js');
});

test('reads long entries of a Secret', () => {
  expect(entryOf(new Map([['token', Buffer.from(`${BLANK_LINES}a\r\n`)]]), 'token')).toHaveLength(1_000_001);
  expect(parseNpmrc(`_authToken=${'${'.repeat(500_000)}`).headers.size).toBe(1);
});

test('redacts a long message', () => {
  expect(redact('://'.repeat(300_000))).toHaveLength(900_000);
});

test('compares a long pod template', () => {
  const env = Array.from({ length: 60_000 }, (_, index) => ({ name: `V${index}` }));
  expect(covers(structuredClone(env), env)).toBe(true);
});

test.each([
  ['larger than 1 MiB', { description: 'a'.repeat(2 ** 20) }],
  ['over 1024 characters', { peerDependencies: { a: Array(300).fill('1').join(' || ') } }],
])('refuses a package.json for being %s', async (words, json) => {
  const fault = await faultOf(packed({ 'package.json': json, 'index.js': '' }));
  expect(fault).toMatchObject({ code: 'PackageInvalid', message: expect.stringContaining(words) });
});

test('gives up on a file that is slow to parse, and goes on to the next', async () => {
  const source = Array.from({ length: 500_000 }, (_, index) => `let a${index};`).join('');
  const slow = faultOf(inspectOnThread(['slow.js', source, 'module', {}], 0.2));
  const next = inspectOnThread(['next.js', 'export {};', 'module', {}]);
  expect(await slow).toMatchObject({ code: 'SourceTooComplex', message: 'slow.js takes more than 0.2 s to parse' });
  expect((await next).record.linkage).toBeDefined();
});
