import { beforeAll, expect, test } from 'vitest';
import { answering, briskRuntime, condition, inline, underLoad, useNamespace } from './support/index.ts';

const ns = useNamespace('broken-code');
const working = (version: string) => inline('app', answering('app', JSON.stringify(version)));

beforeAll(async () => {
  await ns.deploy(briskRuntime(2), working('first'));
  await ns.readyPods(2);
});

test.each([
  ['a syntax error', 'const fine = 1;\nconst broken = ;', 'index.ts:2', 'Unexpected ";"'],
  ['a throw at import', "type Unused = 1;\n\nthrow new Error('no luck at import');", 'index.ts:3', 'no luck at import'],
  [
    'a throw in start',
    "interface Unused {}\n\nexport function start(): void {\n  throw new Error('no luck in start');\n}",
    'index.ts:4',
    'no luck in start',
  ],
])(
  '%s is reported with its place, the old version serves, and the fix goes through',
  async (name, code, place, words) => {
    await ns.deploy(working(`before ${name}`));
    const { digest } = await ns.status('bundle/app');

    const load = await underLoad(await ns.expose('/app'), async () => {
      await ns.apply(inline('app', code));
      await ns.stalled('bundle/app');
    });
    expect(load.failures).toEqual([]);
    expect([...load.bodies.keys()]).toEqual([`before ${name}`]);
    expect(await ns.askPods('/app')).toEqual([`before ${name}`, `before ${name}`]);

    const stalled = await ns.get('bundle/app');
    expect(stalled.status).toMatchObject({
      digest,
      fault: { location: expect.stringContaining(place), message: expect.stringContaining(words) },
    });
    const tells = (message: string) => message.includes(place) && message.includes(words);
    expect(condition(stalled, 'Ready').message).toSatisfy(tells);
    await expect
      .poll(async () => (await ns.events('app')).filter(({ type }) => type === 'Warning').map(({ message }) => message))
      .toSatisfy((messages) => messages.some(tells));

    await ns.deploy(working(`after ${name}`));
    expect(await ns.askPods('/app')).toEqual([`after ${name}`, `after ${name}`]);
    expect((await ns.status('bundle/app')).fault).toBeUndefined();
  },
);

test('a throw from a timer shows in status, and the process and its other bundles go on', async () => {
  const before = await ns.identities();
  const code = `export function start(context) {
    context.http.fastify('/timer', async (app) => {
      app.get('/', async () => { setTimeout(() => { throw new Error('late surprise'); }, 1); return 'armed'; });
    });
  }`;
  await ns.deploy(inline('timer', code));
  expect(await ns.askPods('/timer')).toEqual(['armed', 'armed']);

  await ns.until('bundle/timer', ({ status }) =>
    status.warnings?.some(({ message }) => message.includes('late surprise')),
  );
  expect((await ns.askService('/app')).status).toBe(200);
  expect((await ns.status('bundle/app')).warnings ?? []).toEqual([]);
  expect(await ns.identities()).toEqual(before);
});
