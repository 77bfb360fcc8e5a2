import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseValuesFile } from '../../operator/values/files.ts';

const parse = (name, text) => parseValuesFile(name, Buffer.from(text));

const SAMPLES = [
  [
    'app.properties',
    '# note\n! note\ndb.Host = café\nport: 80\nspaced value\nlist=a,\\\n    b\nkey\\ two=\\u00e9\\t\\\\users\nempty\nport=81\nx=${port}',
    { 'db.Host': 'café', port: '81', spaced: 'value', list: 'a,b', 'key two': 'é\t\\users', empty: '', x: '${port}' },
  ],
  [
    'org.example.cfg',
    'url = http://${host}:${port:-80}/\nhost = café  \nhome = ${karaf.home}\nquoted = "a"\n',
    { url: 'http://café:80/', host: 'café', home: '${karaf.home}', quoted: '"a"' },
  ],
  [
    'typed.cfg',
    'port = I"80"\non = B"true"\nname = "a \\"b\\""\nhosts = [ \\\n  "x", \\\n  "y", \\\n]\nrates = D("1.5")\n',
    { port: 80, on: true, name: 'a "b"', hosts: ['x', 'y'], rates: [1.5] },
  ],
  [
    '.env.production',
    '# note\n\nexport A=café # note\nB = a#b=c \nC="x\\n\\"y\\" # z" # note\nD=\'$A\\n\'\nE=\nKEY="one\ntwo"\nF=#fff\n',
    { A: 'café', B: 'a#b=c', C: 'x\n"y" # z', D: '$A\\n', E: '', KEY: 'one\ntwo', F: '#fff' },
  ],
  [
    'app.JSON',
    '// note\n{ "a": { "b": [1, 2.5e30, null,], }, "c": "café" }',
    { a: { b: [1, 2.5e30, null] }, c: 'café' },
  ],
  [
    'app.yml',
    '---\nbase: &base { a: 1, country: NO }\ndb:\n  <<: *base\n  day: 2026-01-02\n  80: café\ntext: |\n  x\n---\n',
    { base: { a: 1, country: 'NO' }, db: { a: 1, country: 'NO', day: '2026-01-02', 80: 'café' }, text: 'x\n' },
  ],
];

describe.each(SAMPLES)('%s', (name, text, expected) => {
  it('reads the same however it was saved', () => {
    const windows = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
    for (const saved of [text, windows, Buffer.from(windows, 'utf16le'), text.replaceAll('\n', '\r')]) {
      expect(parse(name, saved)).toEqual(expected);
    }
  });

  it('gives a line and no content, however it is damaged', () => {
    const damage = fc.tuple(
      fc.nat(text.length),
      fc.constantFrom(...'"\'\\{[*&!|>%@:\t\n'),
      fc.constantFrom('', ' ', '\n'),
    );
    const property = fc.property(damage, ([at, mark, gap]) => {
      try {
        parse(name, `${text.slice(0, at)}${gap}${mark}hunter2${text.slice(at)}`);
      } catch (error) {
        expect(error.message).toMatch(`${name}, line `);
        expect(JSON.stringify([error.fault, error.stack])).not.toContain('hunter2');
      }
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

it.each([
  ['on = 1\nv = x${on:+y}${off:+z}', 'xy'],
  ['e =\nv = ${e:-1}${e:+2}${e}', '1'],
  ['b = /b\nv = ${a:-${b}/c} ${a:-${karaf.home}}', '/b/c ${karaf.home}'],
  ['zone = eu\nhost.eu = h\nv = ${host.${zone}} ${host.${other}}', 'h ${host.${other}}'],
  [String.raw`a = 1${'\n'}v = $\\{a\\} $\{a\} C:\\dir } $${'{'}a`, '${a} 1 C:\\dir } ${a'],
  [String.raw`a = $\\{b\\}${'\n'}b = 1${'\n'}v = $${'{'}a}`, '${b}'],
  ['v = 1,\\\n  # 2,\\\n! 3,\n  4\n# note\\\nw = 5', '1,4'],
  ['n = I"4"\nv = "${n}${m:-2}"', '42'],
  ['n = "4"\nv = L["${n}2", \\\n# "3", \\\n"1"]', [42, 1]],
  [String.raw`a = "1"${'\n'}v = "$\{a\} $\\{a\\} \\\\host"`, '${a} ${a} \\\\host'],
  ['v = F["1036831949", "-1077936128", "0", "2.5"]', [0.1, -1.5, 0, 2.5]],
  ['v = d"4591870180066957722"', 0.1],
])('reads %j as Karaf does', (text, value) => expect(parse('a.cfg', text).v).toEqual(value));

it.each(['a.properties', 'a.cfg', 'a.env', 'a.yaml'])('reads %s with nothing but a comment', (name) => {
  expect(parse(name, '# note\n')).toEqual({});
});

it.each([
  ['Cyrillic in a code page', [0xcf, 0xf0, 0xe8, 0xe2, 0xe5, 0xf2]],
  ['Shift JIS', [0x83, 0x4b]],
  ['UTF-8 with a stray byte', [0xe9, 0x20, 0xc3, 0xa9]],
])('does not take %s for Latin-1', (_, bytes) => {
  expect(() => parse('a.properties', [0x61, 0x3d, ...bytes])).toThrow('not valid UTF-8 at line 1');
});

it('reads Latin-1 only where the format defines it', () => {
  const bytes = Buffer.from('a=1\nb=café', 'latin1');
  expect([parse('a.properties', bytes).b, parse('a.cfg', bytes).b]).toEqual(['café', 'café']);
  expect(() => parse('a.env', bytes)).toThrow('a.env is not valid UTF-8 at line 2');
});

it.each([
  ['a.properties', '__proto__=x'],
  ['a.env', '__proto__=x'],
  ['a.json', '{"__proto__":"x"}'],
  ['a.yaml', '__proto__: x'],
])('keeps __proto__ as a key in %s', (name, text) => {
  expect(Object.entries(parse(name, text))).toEqual([['__proto__', 'x']]);
});

const doubling = (line) => Array.from({ length: 40 }, (_, index) => line(index + 1, index)).join('\n');

it.each(
  [
    ['a.properties', 'a=1\ndir=C:\\users', 'line 2: \\u must be'],
    ['a.cfg', 'a=1\n[db]\n', 'line 2: this format has no [sections]'],
    ['a.cfg', 'a=${a}', 'line 1: a ${placeholder} leads back'],
    ['a.cfg', `k0=x\n${doubling((i, j) => `k${i}=\${k${j}}\${k${j}}`)}`, 'expand to more'],
    ['a.cfg', 'a=I"x"', 'line 1: a value that is marked as a number'],
    ['a.cfg', 'a=F"4294967296"', 'line 1: a value that is marked as a number'],
    ['a.cfg', `a=1,\\\n#\n2\nb=${'${'.repeat(1000)}`, 'line 4: values are nested'],
    ['a.yaml', 'a: 0xeeeeeeeeeeeeeeee', 'line 1: a number is too large'],
    ['a.env', 'A=1\nB\n', 'line 2: expected NAME=value'],
    ['a.env', 'A=1\nB="x\nC=2', 'line 2: a quote is not closed'],
    ['a.env', 'A="x"y', 'line 1: text follows a closing quote'],
    ['a.env', 'NAME=value\nB=\0', 'line 2: it holds a zero byte'],
    ['a.json', '{\n"a": 1\n"b": 2}', 'line 3: comma expected'],
    ['a.json', '', 'line 1: value expected'],
    ['a.json', '[1]', 'line 1: the file must hold an object'],
    ['a.json', '{"id": 12345678901234567890}', 'line 1: a number is too large'],
    ['a.json', '{"a":'.repeat(40_000), 'nested more than 64 deep'],
    ['a.yaml', 'a:\n\tb: 1', 'line 2: a tab is used'],
    ['a.yaml', 'a: 1\na: 2', 'line 2: a key is repeated'],
    ['a.yaml', 'a: 1\nb: !pass', 'line 2: a tag is unknown'],
    ['a.yaml', 'a: 1\nb: *pass', 'line 2: an alias has no anchor'],
    ['a.yaml', 'a: {{ x }}', 'line 1: a key is not plain text'],
    ['a.yaml', 'a: .inf', 'line 1: a number is too large or not finite'],
    ['a.yaml', 'a: 1\n---\nb: 2', 'line 2: a second document'],
    ['a.yaml', 'a: &a [*a]', 'an alias holds itself'],
    ['a.yaml', `k0: &k0 x\n${doubling((i, j) => `k${i}: &k${i} [*k${j}, *k${j}]`)}`, 'expands too far'],
    ['a.yaml', `a: ${'['.repeat(500)}${']'.repeat(500)}`, 'nested more than 64 deep'],
    ['a.toml', '', 'not named as a file of a known format'],
    ['a.env', '#'.repeat(2 ** 18 + 1), 'over the limit of 256 KiB'],
  ].map(([name, text, message]) => [name, message, text]),
)('refuses %s with "%s"', (name, message, text) => {
  expect(() => parse(name, text)).toThrow(message);
});
