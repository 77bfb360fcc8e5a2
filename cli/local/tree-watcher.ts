import { existsSync, type Stats } from 'node:fs';
import { resolve } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';

/** Some file systems keep times in whole seconds. */
const CLOCK_SLACK_MS = 1000;
/** Chokidar leaves watches open when it is closed in the middle of its work, so it gets this long without events first. */
const REST_MS = 200;

export interface TreeWatcherOptions {
  ignored(path: string): boolean;
  /** `edited` is given when a file has only got new content. */
  changed(path: string, edited?: Stats): void;
  failed(error: unknown): void;
}

/**
 * Watches a folder and all below it. A build often deletes its output folder and makes it anew. When that is quick,
 * chokidar goes on watching the deleted one, so it is then started again.
 */
export class TreeWatcher {
  /** Resolves when it is watching. */
  readonly ready: Promise<void>;
  readonly #root: string;
  readonly #options: TreeWatcherOptions;
  #onReady!: () => void;
  #watcher: FSWatcher;
  #restartTimer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(root: string, options: TreeWatcherOptions) {
    this.#root = root;
    this.#options = options;
    this.ready = new Promise((done) => (this.#onReady = done));
    this.#watcher = this.#open();
  }

  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#restartTimer);
    return this.#watcher.close();
  }

  /** What it finds as it starts counts as changed if that happened after `since`. */
  #open(since = Infinity): FSWatcher {
    const { ignored, changed, failed } = this.#options;
    const folders = new Set<string>();
    let isScanning = true;
    return watch(this.#root, { atomic: false, alwaysStat: true, ignored })
      .on('error', failed)
      .once('ready', () => {
        isScanning = false;
        this.#onReady();
      })
      .on('all', (event, path, stats) => {
        if (event === 'addDir') folders.add(resolve(path));
        if (event === 'unlinkDir') folders.delete(resolve(path));
        if (isScanning && event.startsWith('add') && (stats?.ctimeMs ?? 0) < since) return;
        changed(path, event === 'change' ? stats : undefined);
      })
      .on('raw', (event, name, details) => {
        this.#restartTimer?.refresh();
        const path = resolve((details as { watchedPath?: string }).watchedPath ?? '', name ?? '');
        if (event !== 'rename' || !folders.has(path) || !existsSync(path)) return;
        changed(path);
        const from = Math.min(isScanning ? since : Infinity, Date.now() - CLOCK_SLACK_MS);
        this.#restartTimer ??= setTimeout(() => void this.#restart(from).catch(failed), REST_MS);
      });
  }

  async #restart(since: number): Promise<void> {
    this.#restartTimer = undefined;
    await this.#watcher.close();
    if (!this.#closed) this.#watcher = this.#open(since);
  }
}
