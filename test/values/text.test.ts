import { describe, expect, it } from 'vitest';
import { decodeText } from '../../operator/values/base/text.ts';

const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);

const ENCODERS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16 LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  'UTF-32 LE': utf32,
  'UTF-32 BE': (text) => utf32(text).swap32(),
};

describe.each(Object.entries(ENCODERS))('%s', (_, encode) => {
  it.each(['', 'a', 'name=Zoë\r\nface=🙂\n', '名前: 一郎\nage: 3\n'])('reads %j with and without a mark', (text) => {
    expect(decodeText(encode(text))).toBe(text);
    expect(decodeText(encode(`\uFEFF${text}`))).toBe(text);
  });
});

it('keeps a stray zero byte in UTF-8', () => {
  expect(decodeText(Buffer.from("const zero = '\0';\n"))).toBe("const zero = '\0';\n");
});

it('reads a view into a larger buffer', () => {
  expect(decodeText(new TextEncoder().encode('abcdef').subarray(2, 4))).toBe('cd');
});

it.each([
  ['UTF-8 at line 2', Buffer.from('a=1\r\nhunter2=café\n', 'latin1')],
  ['UTF-16 at line 2', Buffer.from('\uFEFFa\nhunter2\uD800x\n', 'utf16le')],
  ['UTF-16 at line 1', Buffer.from('\uFEFFhunter2', 'utf16le').subarray(0, -1)],
  ['UTF-32 at line 2', Buffer.concat([utf32('\uFEFFhunter2\n'), Buffer.from([0, 0, 0, 9])])],
])('refuses what is not valid %s, without quoting it', (where, bytes) => {
  expect(() => decodeText(bytes, { name: 'app.env' })).toThrow(`app.env is not valid ${where}. Save it as UTF-8.`);
});

it('falls back to Latin-1 for a format that defines it, unless the file is marked as UTF-8', () => {
  const bytes = Buffer.from('café', 'latin1');
  expect(decodeText(bytes, { latin1: true })).toBe('café');
  expect(() => decodeText(Buffer.concat([Buffer.from('\uFEFF'), bytes]), { latin1: true })).toThrow('not valid UTF-8');
});
