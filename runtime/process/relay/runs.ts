import type { CommandRun } from '../../api/commands.ts';
import { ignore } from '../../base/async.ts';

type Call = (label: string, name: string, ...parameters: unknown[]) => Promise<unknown>;

/** The jobs and commands that are running in one process, by number. */
export class Runs {
  readonly #printers = new Map<number, CommandRun['print'] | undefined>();
  #last = 0;

  /** Settles as the run does, and passes an abort on to it. */
  async perform(
    call: Call,
    label: string,
    input: unknown,
    { signal, print }: Pick<CommandRun, 'signal'> & Partial<CommandRun>,
  ): Promise<void> {
    const run = ++this.#last;
    const abort = (): void => void call(label, 'abort', run).catch(ignore);
    signal.throwIfAborted();
    this.#printers.set(run, print);
    signal.addEventListener('abort', abort);
    try {
      if (!(await call(label, 'run', run, input))) signal.throwIfAborted();
    } finally {
      signal.removeEventListener('abort', abort);
      this.#printers.delete(run);
    }
  }

  async print(run: number, text: string): Promise<void> {
    await this.#printers.get(run)?.(text);
  }
}
