import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Crash, Quarantine } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

const FORMAT = 1;

export const UNEXPLAINED: Note = {
  crash: { fault: { ...FAULTS.Crashed, message: 'The runtime process ended without warning.' } },
};

export interface Note {
  crash: Crash;
  /** What the next process should quarantine, since this one may die before it can. */
  quarantine?: Quarantine;
}

/** What the next process should report if this one died now. It is there from the start until an orderly end. */
export class CrashNote {
  /** What the previous process left. */
  readonly previous: Note | undefined;
  readonly #file: string;
  /** While it exists, `init.sh` answers the end of this process by starting the next. */
  readonly #restartFile: string | undefined;

  constructor(directory: string, { restartsInPlace = false } = {}) {
    this.#file = join(directory, 'crash.json');
    this.#restartFile = restartsInPlace ? join(directory, 'restart') : undefined;
    this.previous = this.#read();
  }

  write(note: Note): void {
    writeFileSync(`${this.#file}.new`, this.prepare(note).content);
    renameSync(`${this.#file}.new`, this.#file);
    this.#askForRestart(note.crash.bundle !== undefined);
  }

  /** For a thread that cannot call `write`. */
  prepare(note: Note): { file: string; content: string; restartFile: string | undefined } {
    return { file: this.#file, content: JSON.stringify({ format: FORMAT, ...note }), restartFile: this.#restartFile };
  }

  remove(): void {
    rmSync(this.#file, { force: true });
    this.#askForRestart(false);
  }

  #askForRestart(wanted: boolean): void {
    if (!this.#restartFile) return;
    if (wanted) writeFileSync(this.#restartFile, '');
    else rmSync(this.#restartFile, { force: true });
  }

  #read(): Note | undefined {
    try {
      const note = JSON.parse(readFileSync(this.#file, 'utf8')) as Note & { format: number };
      if (note.format === FORMAT) return note;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    }
    return UNEXPLAINED;
  }
}
