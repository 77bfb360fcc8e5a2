import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { globSync } from 'tinyglobby';
import type { CacheOptions } from './package/types.ts';

const MOST_BYTES = 512 * 2 ** 20;
const ENTRY = /^[0-9a-f]{64}(\.[0-9a-f-]{36})?$/;

/** Another build of Graft may pack the same input differently. */
const BUILD = [process.versions.v8, import.meta.url, statSync(new URL(import.meta.url)).ctimeMs].join();

/** What earlier packs have made, by all that it was made from. It only saves time, so it never fails. */
export class PackCache {
  readonly #directory: string | undefined;
  readonly #group: string | undefined;

  /** Without a folder it keeps nothing. Several processes may share one. */
  constructor(options: CacheOptions | undefined) {
    this.#directory = options?.directory;
    this.#group = options?.group;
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
    if (this.#directory === undefined) return;
    const [pattern, cwd] = this.#group ? [`${this.#group}*/*`, dirname(this.#directory)] : ['*', this.#directory];
    try {
      const entries = globSync(pattern, { cwd, absolute: true })
        .filter((file) => ENTRY.test(basename(file)))
        .map((file) => ({ file, stats: statSync(file) }));
      let bytes = 0;
      for (const { file, stats } of entries.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
        if ((bytes += stats.size) > MOST_BYTES) rmSync(file, { force: true });
      }
    } catch {
      // Another process is doing the same.
    }
  }

  #fileOf(key: string): string {
    return join(this.#directory!, hash('sha256', `${BUILD} ${key}`));
  }
}
