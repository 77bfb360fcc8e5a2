import { type ChildProcess, fork } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { constants, setPriority } from 'node:os';
import { extname, join } from 'node:path';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { PackerReply, PackerRequest } from './job.ts';

const MAIN = new URL(`./main${extname(import.meta.url)}`, import.meta.url);
/** The rest of the limit is for buffers, which hold the files. */
const HEAP_SHARE = 0.75;

export function tooCostly(memoryBytes: number): GraftError {
  const message = `Packing takes more than the ${Math.round(memoryBytes / 2 ** 20)} MiB of memory that the operator has for it.`;
  return new GraftError(FAULTS.PackingOverLimit, message);
}

/** A process that packs, at the lowest priority. */
export class PackerProcess {
  readonly #child: ChildProcess;
  /** It is deleted with the process, which may be killed before it can tidy up. */
  readonly #scratch: string;
  #waiting: { resolve(reply: PackerReply): void; reject(reason: unknown): void } | undefined;
  #hasEnded = false;

  constructor(scratchDirectory: string, memoryBytes: number) {
    const heap = `--max-old-space-size=${Math.ceil((memoryBytes * HEAP_SHARE) / 2 ** 20)}`;
    const loader = MAIN.pathname.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : [];
    this.#scratch = mkdtempSync(join(scratchDirectory, 'graft-packer-'));
    this.#child = fork(MAIN, {
      execArgv: [...loader, heap, '--max-semi-space-size=16'],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    this.#child.on('message', (reply: PackerReply) => this.#waiting?.resolve(reply));
    this.#child.on('error', (error) => this.end(error));
    this.#child.on('close', (code, signal) => {
      // V8 aborts when its heap is full.
      this.end(signal === 'SIGABRT' ? tooCostly(memoryBytes) : new Error(`The packer ended with ${signal ?? code}.`));
      rm(this.#scratch, { recursive: true, force: true, maxRetries: 3 }).catch(() => {});
    });
    if (this.#child.pid) setPriority(this.#child.pid, constants.priority.PRIORITY_LOW);
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /** One call at a time. While none is under way, the process does not keep this one alive. */
  async pack(request: PackerRequest): Promise<PackerReply> {
    this.#child.ref();
    this.#child.channel?.ref();
    try {
      return await new Promise((resolve, reject) => {
        this.#waiting = { resolve, reject };
        this.#child.send({ ...request, options: { ...request.options, scratchDirectory: this.#scratch } });
      });
    } finally {
      this.#waiting = undefined;
      this.#child.unref();
      this.#child.channel?.unref();
    }
  }

  /** What it and its compiler hold that no other process shares. Only Linux tells; elsewhere the heap alone is limited. */
  memoryBytes(): number {
    const { pid } = this.#child;
    const pids = [pid, ...readProc(`${pid}/task/${pid}/children`).split(' ').filter(Boolean)];
    const kilobytes = pids.map((each) => Number(/^RssAnon:\s+(\d+)/m.exec(readProc(`${each}/status`))?.[1] ?? 0));
    return 1024 * kilobytes.reduce((sum, each) => sum + each);
  }

  /** A pack that is under way rejects with `reason`. */
  end(reason?: unknown): void {
    this.#hasEnded = true;
    this.#waiting?.reject(reason);
    this.#child.kill('SIGKILL');
  }
}

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}
