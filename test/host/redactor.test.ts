import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Redactor } from '../../runtime/host/redactor.ts';

function knowing(...values) {
  const redactor = new Redactor();
  redactor.learn(values);
  return redactor;
}

it.each([
  ['long-secret', 'xlong-secretx', 'x***x'],
  ['from-a-file\n', 'got from-a-file.', 'got ***.'],
  ['p@ss/word!', 'postgres://u:p%40ss%2Fword!@db', 'postgres://u:***@db'],
  ['say "this"', 'bad value "say \\"this\\""', 'bad value "***"'],
  ['root', 'root is not rooted', '*** is not rooted'],
  ['a', 'a bad value: "a"', 'a bad value: "***"'],
  ['30', '{"level":30,"msg":"30"}', '{"level":30,"msg":"***"}'],
  ['level', '{"level":30,"msg":"a level"}', '{"level":30,"msg":"a ***"}'],
  ['123456', '{"time":91234567,"pin":123456}\n', '{"time":91234567,"pin":"***"}\n'],
])('masks %j in %j', (secret, text, masked) => {
  expect(knowing(secret).mask(text)).toBe(masked);
});

it('keeps a log line valid, whatever the secret', () => {
  const property = fc.property(fc.string({ minLength: 1 }), fc.string(), (secret, other) => {
    fc.pre(secret.trim() !== '');
    const line = JSON.parse(knowing(secret).mask(JSON.stringify({ n: 30, yes: true, other, msg: secret })));
    expect(line).toMatchObject({ n: 30, yes: true, msg: '***' });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it('forgets the oldest of the values that are no longer used, and never one that is', () => {
  const redactor = knowing('kept-in-use');
  for (let n = 0; n < 1100; n++) {
    redactor.learn([`rotated-${n}-value`]);
    redactor.retain(new Set(['kept-in-use']));
  }
  expect(redactor.mask('kept-in-use rotated-0-value rotated-1099-value')).toBe('*** rotated-0-value ***');
});
