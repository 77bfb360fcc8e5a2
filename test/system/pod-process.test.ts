import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { startProcessPod } from '../support/process-pod.ts';
import { readSettings } from '../../runtime/pod/settings.ts';
import { planOf, push, saying, serving, startPod } from '../pod/pods.ts';

test('a pod is ready only with a plan, and comes back on the last one that was no trial', async () => {
  const pod = await startPod();
  expect([await pod.probe('/livez'), await pod.probe('/readyz')]).toEqual([200, 503]);
  await push(pod.link, await planOf({ a: saying('/a', 'stable') }));
  expect(await pod.probe('/readyz')).toBe(200);
  await push(pod.link, await planOf({ a: saying('/a', 'trial') }), { trial: true });
  expect(await pod.get('/a')).toBe('trial');

  const { crash } = await pod.afterRestart(async () => {
    pod.kill();
    await expect.poll(() => pod.get('/a')).toBe('stable');
    expect(await pod.probe('/readyz')).toBe(503);
  });
  expect(crash.fault.code).toBe('Crashed');
  await expect.poll(() => pod.probe('/readyz')).toBe(200);
});

test('logs are masked JSON, a stray error ends nothing, and metrics follow the bundles of the plan', async () => {
  const stray = `process.on('SIGUSR2',()=>{throw(Error('stray'))})`;
  const pod = await startPod({ NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(stray)}` });
  process.kill(pod.pid, 'SIGUSR2');
  await expect.poll(() => pod.logs.join()).toContain('came from no known bundle');
  const source = `export function start({ config, http }) {
    let password;
    config.register('a', { updated: (values) => void (password = values.password) });
    http.handler('/a', () => { throw new Error('refused ' + password); });
  }`;
  const config = { pid: 'a', properties: { password: 'marker-value' }, secrets: ['marker-value'] };
  await push(pod.link, await planOf({ a: source }, [config]));
  await pod.get('/a');
  await expect.poll(() => pod.logs.join()).toContain('refused ***');
  expect(pod.logs.join()).not.toContain('marker-value');
  expect(pod.logs.map((line) => JSON.parse(line).level)).toContain('error');

  const metrics = async () => (await fetch(`${pod.adminUrl}/metrics`)).text();
  expect((await metrics()).split('\n')).toEqual(
    expect.arrayContaining([
      'graft_bundle_requests_total{bundle="a",id="a"} 1',
      'graft_bundle_errors_total{bundle="a",id="a"} 1',
      'graft_bundle_request_duration_seconds_bucket{bundle="a",id="a",le="+Inf"} 1',
      'graft_bundle_swaps_total{bundle="a",id="a",result="committed"} 1',
      expect.stringMatching(/^process_resident_memory_bytes \d+/),
    ]),
  );
  await push(pod.link, await planOf({}));
  expect(await metrics()).not.toContain('bundle="a"');
});

test('at SIGTERM a pod turns unready, serves through the delay, drains, and reports no crash afterwards', async () => {
  const pod = await startPod({ GRAFT_SHUTDOWN_DELAY_SECONDS: '2' });
  const slow = serving('/slow', `setTimeout(() => response.end('slow'), 3000);`);
  const stop = `export const stop = ({ log }) => log.info('stopped in order');`;
  await push(pod.link, await planOf({ a: saying('/a', 'a'), slow: slow + stop }));
  const { crash } = await pod.afterRestart(async () => {
    const pending = pod.get('/slow');
    process.kill(pod.pid, 'SIGTERM');
    await expect.poll(() => pod.probe('/readyz')).toBe(503);
    const response = await fetch(`${pod.url}/a`);
    expect([await response.text(), response.headers.get('connection')]).toEqual(['a', 'close']);
    expect(await pending).toBe('slow');
  });
  expect(crash).toBeUndefined();
  expect(pod.logs.join()).toContain('stopped in order');
  await pod.stop();
  expect(existsSync(pod.directory)).toBe(false);
});

test('a busy port is named', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  const error = await startProcessPod({ name: 'pod', port, onLog() {} }).catch((reason) => reason);
  server.close();
  expect(error).toMatchObject({ code: 'PortUnavailable', message: `The HTTP port ${port} is already in use.` });
});

test('a bad variable is named, and one that Kubernetes set for a Service is passed over', () => {
  expect(() => readSettings({ GRAFT_HTTP_PORT: 'eighty' })).toThrow('GRAFT_HTTP_PORT is "eighty"');
  expect(() => readSettings({ GRAFT_HANG_SECONDS: '-1' })).toThrow('GRAFT_HANG_SECONDS');
  expect(() => readSettings({ GRAFT_LOG_LEVEL: 'loud' })).toThrow('one of trace');
  expect(readSettings({ GRAFT_ADMIN_PORT: 'tcp://192.0.2.1:80' }).ports.admin).toBe(8081);
});
