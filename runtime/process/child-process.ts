import { type ChildProcess, spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { Duplex } from 'node:stream';
import { ignore, within } from '../base/async.ts';
import { CLOSED, LISTENING, PIPES, SETTINGS_VARIABLE } from '../ipc/types.ts';
import type { Fault } from '../protocol/index.ts';
import type { Command } from './command.ts';
import { FAULTS } from './faults.ts';
import type { Output } from './output.ts';
import { Upstream } from './upstream.ts';

const WINDOWS = process.platform === 'win32';
/** How long the output of a process that has ended may take to arrive. One that left its group may hold the pipes. */
const LAST_WORDS_SECONDS = 1;
/** For so many pings, a server that has stopped listening may finish its requests or listen again. */
const MOST_CLOSED_ANSWERS = 6;
/**
 * A host that is killed can end nobody, and a process that hangs cannot end itself. So a shell waits for the host's end
 * of a pipe to close, and then kills the process with all that it has started.
 */
const KEEPER = 'read -r _; kill -s KILL -- "-$1"; rm -rf -- "$2"';

/** One process of a bundle, from its start to its end. It leads a process group, which ends with it. */
export class Child {
  readonly createdAt = performance.now();
  readonly output: Output;
  readonly upstream: Upstream;
  /** Resolves when an ordinary server listens. */
  readonly listening: Promise<void>;
  /** Resolves when it has ended, with the reason. */
  readonly ended: Promise<Fault>;
  /** How many pings it has not answered. */
  silence = 0;
  /** Whether it has started, and has not been told to stop. */
  serving = false;
  exited = false;
  readonly #process: ChildProcess;
  #reportedBytes = 0;
  #closedAnswers = 0;
  #verdict: Fault | undefined;

  constructor({ args, directory, env, settings }: Command, output: Output) {
    const folder = mkdtempSync(join(tmpdir(), 'graft-'));
    const socket = WINDOWS ? `\\\\.\\pipe\\${basename(folder)}` : join(folder, 'http');
    const pipes = Array.from({ length: settings.tracing ? PIPES.spans : PIPES.toChild }, (_, index) =>
      settings.server && index >= PIPES.pulse && index < PIPES.toChild ? ('ignore' as const) : ('pipe' as const),
    );
    try {
      this.#process = spawn(process.execPath, args, {
        cwd: directory,
        env: { ...env, [SETTINGS_VARIABLE]: JSON.stringify({ ...settings, socket }) },
        stdio: ['ignore', ...pipes],
        detached: !WINDOWS,
      });
    } catch (error) {
      rmSync(folder, { recursive: true, force: true });
      throw error;
    }
    this.output = output;
    this.upstream = new Upstream(socket);
    this.ended = this.#watch(folder);
    this.listening = new Promise((resolve) => this.#process.pid && this.#read(resolve));
  }

  /** Its private memory. Where the system does not tell, it is the resident size that the process last reported. */
  get bytes(): number {
    return privateBytes(this.#process.pid) ?? this.#reportedBytes;
  }

  pipe(name: keyof typeof PIPES): Duplex {
    return (this.#process.stdio as unknown[] | undefined)?.[PIPES[name]] as Duplex;
  }

  ping(): void {
    if (this.silence++ === 0) this.pipe('pulse').write('?');
  }

  /** Ends it at once. `verdict` is then the reason. */
  kill(verdict?: Fault): void {
    this.#verdict ??= verdict;
    this.serving = false;
    if (!this.exited) this.#killGroup();
  }

  /** Asks it to end, and kills it after `seconds`. @returns whether it ended by itself. */
  async stop(seconds: number): Promise<boolean> {
    this.serving = false;
    this.upstream.close();
    this.#process.kill('SIGTERM');
    const inTime = await within(seconds, this.ended);
    // SIGKILL cannot be refused, and on a busy machine the wait for the exit would outlast the time for a stop.
    this.kill();
    return inTime;
  }

  #read(onListening: () => void): void {
    this.output.follow(this.#process.stdout!, 'info');
    this.output.follow(this.#process.stderr!, 'error');
    for (const stream of this.#process.stdio) stream?.on('error', ignore);
    this.pipe('pulse').on('data', (lines: Buffer) => {
      this.silence = 0;
      for (const line of lines.toString().split('\n')) {
        if (line === LISTENING) this.#closedAnswers = 0;
        if (line === LISTENING) onListening();
        else if (line === CLOSED) this.#noteClosed();
        else this.#reportedBytes = Number(line) || this.#reportedBytes;
      }
    });
  }

  #noteClosed(): void {
    if (this.serving && ++this.#closedAnswers >= MOST_CLOSED_ANSWERS)
      this.kill({ ...FAULTS.ProcessExited, message: 'Its process stopped listening' });
  }

  async #watch(folder: string): Promise<Fault> {
    const child = this.#process;
    const keeper = child.pid && !WINDOWS ? startKeeper(child.pid, folder) : undefined;
    const closed = new Promise((resolve) => child.once('close', resolve));
    const how = await new Promise<string>((resolve) => {
      child.on('error', (error) => child.pid ?? resolve(`could not be started (${error.message})`));
      child.once('exit', (code, signal) => resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`));
    });
    [this.exited, this.serving] = [true, false];
    this.#killGroup();
    keeper?.kill('SIGKILL');
    this.upstream.close();
    await within(LAST_WORDS_SECONDS, closed);
    for (const stream of child.stdio ?? []) stream?.destroy();
    rmSync(folder, { recursive: true, force: true });
    if (this.output.heapFull)
      this.#verdict ??= { ...FAULTS.ProcessOutOfMemory, message: 'Its process filled its heap' };
    return this.#verdict ?? { ...FAULTS.ProcessExited, message: `Its process ${how}` };
  }

  #killGroup(): void {
    try {
      if (this.#process.pid) process.kill(WINDOWS ? this.#process.pid : -this.#process.pid, 'SIGKILL');
    } catch {
      // Nothing of the group is left.
    }
  }
}

/** In an image without a shell, a process still ends by itself when its pulse closes. */
function startKeeper(pid: number, folder: string): ChildProcess {
  return spawn('/bin/sh', ['-c', KEEPER, 'graft-keeper', String(pid), folder], {
    env: { PATH: '/usr/bin:/bin' },
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  }).on('error', ignore);
}

/** What a process holds of memory that no file backs. Only Linux tells. */
export function privateBytes(pid: number | undefined): number | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    return Number(/^RssAnon:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1]) * 1024 || undefined;
  } catch {
    return undefined;
  }
}
