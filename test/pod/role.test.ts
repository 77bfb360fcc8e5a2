import { expect, test } from 'vitest';
import { planOf, push, startPod } from './pods.ts';

const CODE = `export function start({ component, http, log }) {
  component({ name: 'worker', singleton: true, activate() {}, deactivate: () => log.info('It has stopped') });
  http.handler('/app', (request, response) => response.end('serving'));
}`;

async function coordinator(env?) {
  const pod = await startPod(env);
  await push(pod.link, await planOf({ app: CODE }));
  pod.link.coordinate({ type: 'lead', term: 7, schedules: [] });
  await expect.poll(() => pod.link.report.bundles.get('app').components).toMatchObject([{ state: 'Active' }]);
  return pod;
}

test('a pod that is told to end gives up the role while it still serves', async () => {
  const pod = await coordinator({ GRAFT_SHUTDOWN_DELAY_SECONDS: '600' });
  process.kill(pod.pid, 'SIGTERM');
  await expect.poll(() => pod.link.report.coordination.role).toMatchObject({ wanted: false, released: 7 });
  expect(await pod.get('/app')).toBe('serving');
  pod.kill();
});

test('a pod that has left its Runtime, and still runs, gives up the role', async () => {
  const pod = await coordinator();
  pod.link.close(true);
  await expect.poll(() => pod.logs.join()).toContain('It has stopped');
});
