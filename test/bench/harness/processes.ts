import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run as execute } from '../../../scripts/kind/tools.ts';
import type { Run } from './run.ts';

export const projectPath = (path: string) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));

const dockerfile = readFileSync(projectPath('Dockerfile'), 'utf8');

/** The major version of the image's Node. */
export const IMAGE_NODE = Number(/^FROM node:(\d+)/m.exec(dockerfile)![1]);

/** What the image gives to Node when it starts the runtime. */
export const IMAGE_FLAGS: string[] = JSON.parse(/^CMD (.*)/m.exec(dockerfile)![1]).slice(1, -1);

const binaries = new Map([[Number.parseInt(process.versions.node), process.execPath]]);

/** The path of a Node of this major version: the one that runs the benchmark, or else npm's `node` package. */
export async function nodeBinary(major = IMAGE_NODE): Promise<string> {
  if (!binaries.has(major)) {
    const ask = [
      'exec',
      '--yes',
      '--prefer-offline',
      `--package=node@${major}`,
      '--',
      'node',
      '-p',
      'process.execPath',
    ];
    binaries.set(major, await execute('npm', ask));
  }
  return binaries.get(major)!;
}

export interface LaunchOptions {
  node?: number;
  flags?: string[];
  env?: Record<string, string>;
  /** Loads the gauge, which `Measured.usage` asks. */
  gauged?: boolean;
}

export interface Usage {
  cpuMs: number;
  heapBytes: number;
  residentBytes: number;
  /** Resident memory that no other process shares, where the system tells it; else all that is resident. */
  privateBytes: number;
}

export interface Measured<Greeting> {
  /** Its first message to its parent. */
  greeting: Greeting;
  /** The time just before it was spawned. */
  spawnedAt: number;
  usage(options?: { collect: boolean }): Promise<Usage>;
  stop(): Promise<void>;
}

/** Starts a Node program as production would: plain JavaScript, and no flags but its own and the gauge's. */
export async function launch<Greeting>(run: Run, main: string, options: LaunchOptions): Promise<Measured<Greeting>> {
  const execPath = await nodeBinary(options.node);
  const gauge = options.gauged ? ['--expose-gc', '--import', new URL('gauge.js', import.meta.url).href] : [];
  const execArgv = [...(options.flags ?? []), ...gauge];
  const env = { PATH: process.env.PATH, NODE_ENV: 'production', ...options.env };
  const spawnedAt = performance.now();
  const child = fork(main, { execPath, execArgv, env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
  const stop = () => kill(child);
  run.afterRow(stop);
  const ended = once(child, 'exit').then(([code]) => Promise.reject(new Error(`${main} ended with ${code}`)));
  const message = async () => (await Promise.race([once(child, 'message'), ended]))[0];
  const usage = (request = { collect: false }) => (child.send(request), message());
  return { greeting: await message(), spawnedAt, usage, stop };
}

export async function kill(child: ChildProcess): Promise<void> {
  if (child.exitCode === null && child.signalCode === null && child.kill('SIGKILL')) await once(child, 'exit');
}
