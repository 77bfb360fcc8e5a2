// A real NATS server.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { type Identity, type Place, startWebServer } from './web-server.ts';

/** Debian keeps it in a folder that only root has on PATH. */
export const NATS_SERVER = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'nats-server'))
  .find(existsSync);

/** `settings` is text for its configuration file. It keeps its port when it is stopped and started again. */
export async function startNats(
  settings = '',
  { listen = '127.0.0.1', host = listen, tls }: Place & { tls?: Identity } = {},
) {
  if (!NATS_SERVER) throw new Error('nats-server is not on PATH. Install it.');
  const folder = mkdtempSync(join(tmpdir(), 'graft-nats-'));
  const probe = await startWebServer(() => {}, { listen });
  await probe.close();
  for (const [name, text] of Object.entries(tls ?? {})) writeFileSync(join(folder, name), text);
  let server: ChildProcess | undefined;

  async function start(text = settings) {
    writeFileSync(join(folder, 'conf'), `${text}\n${tls ? 'tls { cert_file: "cert", key_file: "key" }' : ''}`);
    const args = ['--config', 'conf', '--addr', listen, '--port', String(probe.port)];
    const child = (server = spawn(NATS_SERVER!, args, { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] }));
    let log = '';
    await new Promise<void>((resolve, reject) => {
      child.stderr.on('data', (chunk) => (log += chunk).includes('Server is ready') && resolve());
      child.once('close', () => reject(new Error(`nats-server ended: ${log}`)));
    });
  }

  async function stop() {
    if (server?.exitCode === null && server.signalCode === null && server.kill('SIGKILL')) await once(server, 'exit');
  }

  await start();
  return {
    url: `${tls ? 'tls' : 'nats'}://${host}:${probe.port}`,
    start,
    stop,
    freeze: () => server!.kill('SIGSTOP'),
    thaw: () => server!.kill('SIGCONT'),
    close: () => stop().then(() => rmSync(folder, { recursive: true, force: true })),
  };
}

export const login = (user: string, password: string) => `authorization { user: "${user}", password: "${password}" }`;
