import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Directives, Quarantine } from '../protocol/index.ts';

const FORMAT = 1;

interface Lists {
  /** What this pod decided, and the operator has not acknowledged. */
  own: Quarantine[];
  directed: Quarantine[];
}

/** The quarantines that a pod knows of. Each change is on disk when its call returns, since the process may end next. */
export class SavedQuarantines {
  readonly #file: string;
  readonly #log: Logger;
  #lists: Lists;

  constructor(directory: string, log: Logger) {
    this.#file = join(directory, 'quarantine.json');
    this.#log = log;
    this.#lists = this.#read();
  }

  get own(): Quarantine[] {
    return this.#lists.own;
  }

  get all(): Quarantine[] {
    return [...this.#lists.directed, ...this.#lists.own];
  }

  add(quarantine: Quarantine): void {
    const others = this.own.filter(
      ({ bundle, digest }) => bundle !== quarantine.bundle || digest !== quarantine.digest,
    );
    this.#write({ ...this.#lists, own: [...others, quarantine] });
  }

  direct({ quarantined, acknowledged }: Directives): void {
    this.#write({ own: this.own.filter(({ id }) => !acknowledged.includes(id)), directed: quarantined });
  }

  #write(lists: Lists): void {
    if (isDeepStrictEqual(lists, this.#lists)) return;
    this.#lists = lists;
    try {
      writeFileSync(`${this.#file}.new`, JSON.stringify({ format: FORMAT, ...lists }), { mode: 0o600 });
      renameSync(`${this.#file}.new`, this.#file);
    } catch (error) {
      this.#log.error({ err: error }, 'Could not save the quarantines: a restarted container would not know of them');
    }
  }

  #read(): Lists {
    try {
      const { format, own, directed } = JSON.parse(readFileSync(this.#file, 'utf8')) as Lists & { format: number };
      if (format !== FORMAT) throw new Error(`its format is ${format}, not ${FORMAT}`);
      return { own: [...own], directed: [...directed] };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        this.#log.warn({ err: error }, 'Ignoring quarantine.json');
      return { own: [], directed: [] };
    }
  }
}
