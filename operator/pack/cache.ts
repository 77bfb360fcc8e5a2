import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

const MOST_BYTES = 512 * 2 ** 20;
const ENTRY = /^[0-9a-f]{64}(\.[0-9a-f-]{36})?$/;

/** Another build of Graft may pack the same input differently. */
const BUILD = [process.versions.v8, import.meta.url, statSync(import.meta.filename).ctimeMs].join();

/** What earlier packs have made, by all that it was made from. It only saves time, so it never fails. */
export class PackCache {
  readonly #directory: string | undefined;

  /** Without a folder it keeps nothing. Several processes may share one. */
  constructor(directory: string | undefined) {
    this.#directory = directory;
  }

  get<Value>(key: string): Value | undefined {
    try {
      const file = this.#fileOf(key);
      const value = deserialize(readFileSync(file)) as Value;
      utimesSync(file, new Date(), new Date());
      return value;
    } catch {
      return undefined;
    }
  }

  set(key: string, value: unknown): void {
    if (this.#directory === undefined) return;
    try {
      const partial = `${this.#fileOf(key)}.${randomUUID()}`;
      mkdirSync(this.#directory, { recursive: true, mode: 0o700 });
      writeFileSync(partial, serialize(value));
      renameSync(partial, this.#fileOf(key));
    } catch {
      // The folder may be read-only or full.
    }
  }

  /** Deletes what was used longest ago, until the rest is within the limit. */
  prune(): void {
    try {
      const names = readdirSync(this.#directory!).filter((name) => ENTRY.test(name));
      const entries = names
        .map((name) => join(this.#directory!, name))
        .map((file) => ({ file, stats: statSync(file) }));
      let bytes = 0;
      for (const { file, stats } of entries.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
        if ((bytes += stats.size) > MOST_BYTES) rmSync(file, { force: true });
      }
    } catch {
      // There is no folder, or another process is doing the same.
    }
  }

  #fileOf(key: string): string {
    return join(this.#directory!, hash('sha256', `${BUILD} ${key}`));
  }
}
