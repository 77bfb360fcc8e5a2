import { expect, test } from 'vitest';
import { answering, bundle, config, feature, inline, listening } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(2, { GRAFT_HANG_SECONDS: '3', NODE_OPTIONS: '--max-old-space-size=150' });

const handling = (body) =>
  bundle('a', `export const start = (context) => void context.http.handler('/a', (request, response) => { ${body} });`);
const provider = (body) => bundle('b', answering('b', '', `context.services.register('b', { get() { ${body} } });`));
const consumer = (mark = '') => handling(`response.end(context.services.reference('b').get()); // ${mark}\n`);
const unhealthy = 'context.health(() => { throw new Error("no database"); });';
const failing = (mark = '') => handling(`response.statusCode = 500; response.end('${mark}');`);

/** Sends requests to every pod until the bundle is no longer reconciling, and gives the answers that each pod gave. */
async function underTraffic(type) {
  const seen = rig.pods.map(() => new Set());
  let done = false;
  const ended = rig.until('Bundle/a', type).finally(() => (done = true));
  ended.catch(() => {});
  while (!done) for (const [index, answer] of (await rig.answers('/a')).entries()) seen[index].add(answer);
  return { status: await ended, seen };
}

function untilErrorsStall(key) {
  return expect.poll(() => rig.answers('/a').then(() => rig.statuses.get(key).fault?.code)).toBe('ErrorRateRose');
}

async function startFrom(resource, canarySeconds = 600) {
  await rig.deploy(resource);
  rig.configure({ canarySeconds });
}

test('new code stays on one pod for its trial, while other changes go on', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  await rig.deploy(bundle('b', listening('b')));
  rig.apply(bundle('a', answering('a', 'two')));
  expect((await rig.until('Bundle/a', 'Reconciling', 'Canary')).canary.pod).toBe('pod-0');
  await rig.deploy(config('b', { size: 1 }), bundle('c', answering('c', 'new')));
  expect(await rig.answers('/b')).toEqual(rig.everywhere([null, { size: 1 }]));
  expect(await rig.answers('/a')).toEqual(['two', 'one']);
});

test('a newer change supersedes a trial, and the old spec ends it', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  for (const text of ['two', 'three', 'one']) {
    rig.apply(bundle('a', answering('a', text)));
    await expect.poll(() => rig.answers('/a')).toEqual([text, 'one']);
  }
  await rig.until('Bundle/a', 'Ready');
});

test('a member that the next version of a Feature shares with the one on trial is still watched', async () => {
  const shop = (a, b) =>
    feature('shop', { bundles: Object.entries({ a, b }).map(([name, code]) => ({ name, source: inline(code) })) });
  await startFrom(shop(answering('a', 'one'), answering('b', 'one')));
  const bad = `export const start = (context) => void context.http.handler('/a', (_, response) => response.writeHead(500).end());`;
  for (const text of ['two', 'three']) {
    rig.apply(shop(bad, answering('b', text)));
    await expect.poll(() => rig.answers('/b')).toEqual([text, 'one']);
  }
  await untilErrorsStall('Feature/shop');
});

test('an engine that closes takes its trial back', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  rig.apply(bundle('a', answering('a', 'two')));
  await rig.until('Bundle/a', 'Reconciling', 'Canary');
  await rig.engine.close();
  await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('one'));
});

test('a trial that a killed engine left on the canary is watched by the next', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  rig.apply(failing());
  await rig.until('Bundle/a', 'Reconciling', 'Canary');
  await rig.killEngine();
  await rig.startEngine();
  await untilErrorsStall('Bundle/a');
});

test('a trial moves to another pod when its pod is deleted', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  rig.apply(bundle('a', answering('a', 'two')));
  await rig.until('Bundle/a', 'Reconciling', 'Canary');
  rig.usePods(rig.pods.slice(1));
  await expect.poll(() => rig.statuses.get('Bundle/a').canary?.pod).toBe('pod-1');
});

test('a version that answers 500 reaches one pod only, and so does the next like it', async () => {
  await startFrom(bundle('a', answering('a', 'one')));
  for (const mark of ['first', 'second']) {
    rig.apply(failing(mark));
    const { status, seen } = await underTraffic('Stalled');
    expect(status.reason).toBe('ErrorRateRose');
    expect([...seen[1]]).toEqual(['one']);
    await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('one'));
  }
});

test('a version that is already broken does not block a partial fix', async () => {
  await startFrom(failing(), 1);
  for (let request = 0; request < 20; request++) await rig.answers('/a');
  rig.apply(handling(`response.statusCode = (globalThis.flip = !globalThis.flip) ? 500 : 200; response.end();`));
  expect((await underTraffic('Ready')).seen[1]).toContain(500);
});

test.each([
  ['a failing health check', unhealthy, 'no database'],
  ['an uncaught error', 'setTimeout(() => { throw new Error("late boom"); }, 300);', 'late boom'],
])('%s rolls the canary back', async (_, prelude, message) => {
  await startFrom(bundle('a', answering('a', 'one')));
  rig.apply(bundle('a', answering('a', 'two', prelude)));
  expect((await rig.until('Bundle/a', 'Stalled')).message).toContain(message);
  await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('one'));
});

test("a provider that makes its consumer's requests fail is rolled back, and no bystander with it", async () => {
  await rig.deploy(provider('return "fine";'), bundle('c', answering('c', 'one')));
  await startFrom(consumer(), 3);
  await rig.answers('/a');
  await rig.applyAtOnce(provider('throw new Error("boom");'), bundle('c', answering('c', 'two')));
  await untilErrorsStall('Bundle/b');
  await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('fine'));
  await rig.until('Bundle/c', 'Ready');
});

test('a broken provider does not hide behind a consumer that changed with it', async () => {
  await rig.deploy(provider('return "fine";'));
  await startFrom(consumer('one'));
  await rig.answers('/a');
  await rig.applyAtOnce(provider('throw new Error("boom");'), consumer('two'));
  await untilErrorsStall('Bundle/b');
  await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('fine'));
});

test.each([
  ['an endless loop in start', 'for (;;);', 'EventLoopHung'],
  [
    'an allocation without end',
    'const kept = []; setInterval(() => { for (;;) kept.push(new Array(1e5).fill(1.5)); }, 100);',
    /OutOfMemory|CanaryLost/,
  ],
])('%s costs one pod, which comes back on the last good plan', async (_, prelude, reason) => {
  await startFrom(bundle('a', answering('a', 'one')));
  const [canary, other] = rig.bootIds();
  rig.apply(bundle('a', answering('a', 'two', prelude)), bundle('b', answering('b', 'innocent')));
  expect((await rig.until('Bundle/a', 'Stalled')).reason).toMatch(reason);
  await rig.until('Bundle/b', 'Ready');
  await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('one'));
  expect(rig.bootIds()[0]).not.toBe(canary);
  expect(rig.bootIds()[1]).toBe(other);
});

test('a canary that is killed from outside does not condemn its trial', async () => {
  await startFrom(bundle('a', answering('a', 'one')), 2);
  rig.apply(bundle('a', answering('a', 'two')));
  await rig.until('Bundle/a', 'Reconciling', 'Canary');
  rig.pods[0].kill();
  await rig.until('Bundle/a', 'Ready');
  expect(await rig.answers('/a')).toEqual(rig.everywhere('two'));
});
