import { format, inspect } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Redactor } from '../../runtime/redaction/redactor.ts';
import { starting, startHost } from '../support/host.ts';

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

const WRITERS = {
  'console.log': (value) => format({ value }),
  'a long inspected string': (value) => inspect({ nested: { value } }, { breakLength: 10 }),
  JSON: (value) => JSON.stringify([value]),
  'JSON in ASCII': (value) =>
    JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  encodeURI,
  encodeURIComponent,
  'lower-case escapes': (value) => encodeURIComponent(value).replace(/%../g, (escape) => escape.toLowerCase()),
  'a form': (value) => String(new URLSearchParams({ value })),
  'inspected JSON': (value) => inspect([JSON.stringify({ value })]),
  'JSON in an inspected URL': (value) => inspect([encodeURIComponent(JSON.stringify([value]))]),
};

it.each(Object.entries(WRITERS))('masks a value whatever %s makes of it', (_, write) => {
  const awkward = fc.string({ unit: fc.constantFrom(...'\'"`\\\n\r\t\0\x1b\x7f %41+/&${é😀n'), maxLength: 12 });
  const property = fc.property(awkward, awkward, (a, b) => {
    const secret = `HEAD${a}BODY${b}TAIL`;
    const redactor = knowing(secret);
    const line = JSON.parse(redactor.mask(JSON.stringify({ msg: write(secret) })));
    expect(redactor.mask(write(secret)) + line.msg).not.toMatch(/HEAD|BODY|TAIL/);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

it('masks a value that console.log cuts short', () => {
  const secret = 'k'.repeat(10_005);
  expect(knowing(secret).mask(format([secret]))).not.toContain('kk');
});

it('keeps the labels of a log line, but not a field of the same name that a bundle adds', () => {
  const labels = '{"level":"info","time":"2030-01-02T03:04:05.000Z","bundle":"shop","version":"1.0.0"';
  const redactor = knowing('info', '2030', 'shop', '1.0.0');
  expect(redactor.mask(`${labels},"bundle":"shop","msg":"info"}`)).toBe(`${labels},"bundle":"***","msg":"***"}`);
});

it('leaves names alone when a Secret holds the same words', async () => {
  const { deploy, host, logs } = await startHost({ mode: 'tolerant', startTimeoutSeconds: 0.2 });
  const $secrets = ['postgres', 'shop', 'pool', 'index', 'StartTimedOut', 'startTimeoutSeconds', 'hook-token'];
  await deploy({ shop: starting(`await context.services.waitFor('postgres');`) }, { login: { $secrets } });
  const message = 'shop did not start in 0.2 s: stuck in start; it waits for service "postgres"';
  const { fault } = host.report('shop');
  expect(fault).toMatchObject({ code: 'StartTimedOut', message });
  expect(logs.at(-1)).toMatchObject({ bundle: 'shop', fault, msg: `shop 1.0.0 did not start: ${message}` });

  const pool = starting(`context.services.register('postgres', {});
    context.http.handler('/shop', () => {});
    context.http.handler('/hooks/hook-token', () => {});
    context.component({ name: 'shop', requires: { p: { service: 'postgres', filter: '(user=shop1)' } }, activate() {} });
    context.health(() => { throw new Error('postgres was refused'); });`);
  await deploy({ pool });
  expect((await host.vitals(['pool'])).pool.unhealthy).toMatchObject({
    message: 'health check: *** was refused',
    location: expect.stringMatching(/^index\.js:/),
    stack: expect.stringContaining('pool/index.js:'),
  });
  expect(host.report('pool')).toMatchObject({
    services: [{ name: 'postgres' }],
    uses: ['postgres'],
    routes: ['/shop', '/hooks/***'],
    components: [{ name: 'shop', message: 'Waiting for service "postgres" (user=shop1)' }],
  });
});
