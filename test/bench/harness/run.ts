import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

type Cleanup = () => unknown;

/** Says that this machine lacks something that an optional measurement needs. */
export class Skipped extends Error {}

/** One run of the benchmark: how large it is, and what must be undone after each row and at the end. */
export class Run {
  readonly #quick: boolean;
  readonly #afterRow: Cleanup[] = [];
  readonly #afterAll: Cleanup[] = [];

  constructor(quick: boolean) {
    this.#quick = quick;
  }

  /** A count or a duration, and what stands for it in a quick run. */
  size(full: number, quick: number): number {
    return this.#quick ? quick : full;
  }

  afterRow(cleanup: Cleanup): void {
    this.#afterRow.push(cleanup);
  }

  afterAll(cleanup: Cleanup): void {
    this.#afterAll.push(cleanup);
  }

  /** An empty folder that goes with the row. */
  async folder(): Promise<string> {
    const folder = await mkdtemp(join(tmpdir(), 'graft-bench-'));
    this.afterRow(() => rm(folder, { recursive: true, force: true }));
    return folder;
  }

  endRow(): Promise<void> {
    return undo(this.#afterRow);
  }

  async close(): Promise<void> {
    await this.endRow();
    await undo(this.#afterAll);
  }
}

async function undo(cleanups: Cleanup[]): Promise<void> {
  while (cleanups.length > 0) await Promise.resolve().then(cleanups.pop()).catch(console.error);
}
