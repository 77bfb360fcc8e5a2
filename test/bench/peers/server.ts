import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { symlink, writeFile } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { packDirectory } from '../../../dist/operator/pack/index.js';
import { plugin } from '../harness/bundles.ts';
import { kill, nodeBinary, projectPath } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';

const { fastify } = JSON.parse(readFileSync(projectPath('package.json'), 'utf8')).dependencies;

/** An ordinary Fastify server, the same in every contender. It answers on `/` with its version, and can misbehave. */
export const serverCode = (version: string) => `import Fastify from 'fastify';
const app = Fastify();
const kept = [];
app.register(${plugin(version)});
app.get('/pid', async () => process.pid);
app.get('/hang', () => { for (;;); });
app.get('/crash', () => process.exit(1));
app.get('/fill', () => void setInterval(() => kept.push(Buffer.alloc(2 ** 23, 1)), 10));
await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 0) });`;

/** Writes the server's package, with the checkout's Fastify installed. */
export async function writeServer(folder: string, version: string): Promise<string> {
  const json = { name: 'server', version: '1.0.0', type: 'module', main: 'server.js', dependencies: { fastify } };
  await writeFile(join(folder, 'package.json'), JSON.stringify(json));
  await writeFile(join(folder, 'server.js'), serverCode(version));
  await symlink(projectPath('node_modules'), join(folder, 'node_modules'), 'junction');
  return folder;
}

export async function packServer(run: Run, version: string, memoryBytes?: number) {
  const folder = await writeServer(await run.folder(), version);
  const { digest, archive } = await packDirectory(folder, { defaultName: 'server', process: { server: true } });
  return { name: 'server', digest, archive, process: { route: '/server', instances: 1, memoryBytes } };
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts a program on the image's Node, with `port` in PORT. It does not wait for an answer. */
export async function spawnServer(run: Run, cwd: string, args: string[], port: number) {
  const node = await nodeBinary();
  const env = { PATH: process.env.PATH, NODE_ENV: 'production', PORT: String(port) };
  const spawnedAt = performance.now();
  const child = spawn(node, args, { cwd, env, stdio: ['ignore', 'ignore', 'inherit'] });
  const stop = () => kill(child);
  run.afterRow(stop);
  return { port, spawnedAt, stop };
}
