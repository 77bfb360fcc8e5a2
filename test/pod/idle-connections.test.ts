import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { closeIdleConnections } from '../../runtime/pod/idle-connections.ts';
import { gate, says, startSite } from '../http/site.ts';

test('closes a connection that is idle for a whole period, and none that is used, awaited or upgraded', async () => {
  const site = await startSite();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  closeIdleConnections(site.server, 1000, site.router.connections);
  const [entered, pass] = [gate(), gate()];
  await site.install('a', (http) => {
    http.handler('/quick', says('quick'), { upgrade: (_, socket) => socket.pipe(socket).write('switched') });
    http.handler('/slow', async (_, response) => (entered.open(), await pass.opened, response.end('slow')));
  });
  const [idle, used, awaited, upgraded] = [0, 1, 2, 3].map(() => connect(site.port, '127.0.0.1').setEncoding('utf8'));
  onTestFinished(() => void upgraded.destroy());
  const say = async (socket, text) => (socket.write(text), (await once(socket, 'data'))[0]);
  const ask = (socket, path, headers = '') => say(socket, `GET ${path} HTTP/1.1\r\nHost: a\r\n${headers}\r\n`);

  await ask(idle, '/quick');
  await ask(upgraded, '/quick', 'Connection: upgrade\r\nUpgrade: echo\r\n');
  const slow = ask(awaited, '/slow');
  await entered.opened;
  const closed = once(idle, 'close');
  for (let period = 0; period < 3; period++) {
    expect(await ask(used, '/quick')).toMatch(/quick$/);
    vi.advanceTimersByTime(1000);
  }
  await closed;
  pass.open();
  expect(await slow).toMatch(/slow$/);
  expect(await ask(used, '/quick')).toMatch(/quick$/);
  expect(await say(upgraded, 'still here')).toBe('still here');
});
