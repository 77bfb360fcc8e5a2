import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { planOf, push, saying, serving, startPod } from './pods.ts';

test.each([
  ['an endless loop', 'for (;;);', 'EventLoopHung', { GRAFT_HANG_SECONDS: '1' }],
  [
    'allocation without end',
    'for (const kept = []; ; ) kept.push(new Array(1000).fill(0.5));',
    'OutOfMemory',
    { NODE_OPTIONS: '--max-old-space-size=200' },
  ],
])('%s costs the process, which comes back and names the bundle', async (_name, body, code, env) => {
  const pod = await startPod(env);
  const good = { innocent: saying('/innocent', 'fine'), greedy: saying('/greedy', 'good') };
  await push(pod.link, await planOf(good));
  await push(pod.link, await planOf({ ...good, greedy: serving('/greedy', body) }), { trial: true });
  const { crash } = await pod.afterRestart(() => expect(pod.get('/greedy')).rejects.toThrow());
  const fault = { code, message: expect.stringContaining('greedy'), location: expect.stringMatching(/^index\.js:\d/) };
  expect(crash).toMatchObject({ bundle: 'greedy', fault });
  expect(await pod.get('/greedy')).toBe('good');
});

test('a bundle that hangs as the saved plan comes back is quarantined, so that the others serve', async () => {
  const pod = await startPod({ GRAFT_HANG_SECONDS: '1' });
  const trigger = join(pod.directory, 'hang');
  const fickle = `import fs from 'node:fs'; export function start() { if (fs.existsSync(${JSON.stringify(trigger)})) for (;;); }`;
  const plan = await planOf({ fickle, other: saying('/other', 'fine') });
  await push(pod.link, plan);
  await push(pod.link, plan, { trial: true });
  writeFileSync(trigger, '');
  const { crash, bundles } = await pod.afterRestart(pod.kill);
  expect([crash.bundle, bundles.get('fickle').quarantined.code, await pod.get('/other')]).toEqual([
    'fickle',
    'EventLoopHung',
    'fine',
  ]);
});
