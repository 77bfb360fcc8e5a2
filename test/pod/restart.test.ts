import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CrashNote, UNEXPLAINED } from '../../runtime/pod/crash-note.ts';
import { holdRequests } from '../../runtime/pod/held-requests.ts';
import { testFolder } from '../support/folders.ts';
import { planOf, push, saying, startPod } from './pods.ts';

function statusOfUpgrade(url) {
  return new Promise((resolve, reject) => {
    const answered = ({ statusCode, socket }) => (resolve(statusCode), socket.destroy());
    get(url, { headers: { connection: 'upgrade', upgrade: 'echo' } }, answered)
      .on('upgrade', answered)
      .on('error', reject);
  });
}

test('a restart in place is asked for only while the note names a bundle', () => {
  const directory = testFolder();
  const named = { crash: { ...UNEXPLAINED.crash, bundle: 'culprit' } };
  const asksAfter = (action) => (action(), existsSync(join(directory, 'restart')));
  expect(asksAfter(() => new CrashNote(directory).write(named))).toBe(false);
  const note = new CrashNote(directory, { restartsInPlace: true });
  const steps = [() => note.write(named), () => note.write(UNEXPLAINED), () => note.write(named), () => note.remove()];
  expect(steps.map(asksAfter)).toEqual([true, false, true, false]);
});

test('requests wait for a process that is coming back on its saved plan', async () => {
  const gate = join(testFolder(), 'closed');
  const waiting = `while (process.getBuiltinModule('fs').existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 10));`;
  const pod = await startPod();
  const upgrading = `export function start(context) {
    const upgrade = (request, socket) => socket.end('HTTP/1.1 101 Switching\\r\\nconnection: upgrade\\r\\nupgrade: echo\\r\\n\\r\\n');
    context.http.handler('/socket', (request, response) => response.end('plain'), { upgrade });
  }`;
  const plan = await planOf({ slow: `${waiting}\n${saying('/slow', 'back')}`, upgrading });
  await push(pod.link, plan);
  await push(pod.link, plan, { trial: true });
  writeFileSync(gate, '');
  pod.kill();
  await expect.poll(() => pod.probe('/readyz').catch(String)).toBe(503);
  const answers = Promise.all([pod.get('/slow'), pod.get('/absent'), statusOfUpgrade(`${pod.url}/socket`)]);
  expect(await pod.probe('/readyz')).toBe(503);
  rmSync(gate);
  expect(await answers).toEqual(['back', expect.stringContaining('404'), 101]);
});

test('after a crash that names a bundle, the readiness probe waits for the saved plan', async () => {
  const pod = await startPod();
  const plan = await planOf({
    slow: `await new Promise((resolve) => setTimeout(resolve, 300));\n${saying('/slow', 'back')}`,
  });
  await push(pod.link, plan);
  await push(pod.link, plan, { trial: true });
  new CrashNote(join(pod.directory, 'state')).write({ crash: { ...UNEXPLAINED.crash, bundle: 'gone' } });
  const { pid } = pod;
  pod.kill();
  await expect.poll(() => pod.pid).not.toBe(pid);
  expect(await vi.waitFor(() => pod.probe('/readyz'), { timeout: 20_000, interval: 10 })).toBe(200);
});

test('a request that has waited too long gets 503', async () => {
  const server = createServer();
  holdRequests(server, new Promise(() => {}), 10);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  expect([(await fetch(url)).status, await statusOfUpgrade(url)]).toEqual([503, 503]);
});
