import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { ApplyOptions, Plan, PlannedBundle, PlannedConfig } from '../protocol/index.ts';

const FORMAT = 1;

/** A write waits this long, to stay out of the way of the change's first requests and to cover a burst of changes. */
const DELAY_MS = 50;

export interface Saved {
  plan: Plan;
  options: ApplyOptions;
}

interface SavedFile {
  format: number;
  options: ApplyOptions;
  bundles: [string, PlannedBundle][];
  configs: [string, PlannedConfig][];
}

/** The plan that a restarted container comes back on. */
export class SavedPlan {
  readonly #file: string;
  readonly #log: Logger;
  #onDisk: Plan | undefined;
  #latest: Plan | undefined;
  #unwritten: Saved | undefined;
  #timer: NodeJS.Timeout | undefined;
  #writing = Promise.resolve();

  constructor(directory: string, log: Logger) {
    this.#file = join(directory, 'plan.json');
    this.#log = log;
  }

  /** Undefined when there is none that can be used. The operator then supplies one. */
  async load(): Promise<Saved | undefined> {
    try {
      const { format, options, bundles, configs } = JSON.parse(await readFile(this.#file, 'utf8')) as SavedFile;
      if (format !== FORMAT) throw new Error(`its format is ${format}, not ${FORMAT}`);
      this.#onDisk = { bundles: new Map(bundles), configs: new Map(configs) };
      return { plan: this.#onDisk, options };
    } catch (error) {
      // The parser's own message would quote the file, which holds secrets.
      const reason = error instanceof SyntaxError ? 'it is not JSON' : (error as Error).message;
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') this.#log.warn({ reason }, 'Ignoring the saved plan');
      return undefined;
    }
  }

  /** The one that the file holds, and the one that it is about to. */
  plans(): Plan[] {
    return [this.#onDisk, this.#latest].filter((plan) => plan !== undefined);
  }

  save(saved: Saved): void {
    this.#latest = saved.plan;
    this.#unwritten = saved;
    this.#timer ??= setTimeout(() => void this.flush(), DELAY_MS);
  }

  /** Resolves when the latest plan is on disk, or could not be put there. */
  flush(): Promise<void> {
    const saved = this.#unwritten;
    clearTimeout(this.#timer);
    this.#timer = this.#unwritten = undefined;
    if (saved) this.#writing = this.#writing.then(() => this.#write(saved));
    return this.#writing;
  }

  async #write({ plan, options }: Saved): Promise<void> {
    const content: SavedFile = { format: FORMAT, options, bundles: [...plan.bundles], configs: [...plan.configs] };
    try {
      await writeFile(`${this.#file}.new`, JSON.stringify(content), { mode: 0o600 });
      await rename(`${this.#file}.new`, this.#file);
      this.#onDisk = plan;
    } catch (error) {
      this.#log.error({ err: error }, 'Could not save the plan: a restarted container would begin with an older one');
    }
  }
}
