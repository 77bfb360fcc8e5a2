import type { Readable } from 'node:stream';
import type { Level, Logger } from 'pino';
import type { Redactor } from '../redaction/redactor.ts';

const KEPT = { lines: 20, characters: 2000 };
/** A longer line is logged in parts. */
const LONGEST_LINE = 64 * 1024;
const LEVELS: Level[] = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
/** The fields that the pod's log sets itself. */
const LABELS = ['level', 'time', 'bundle', 'version', 'msg', 'pid', 'hostname'];

/** Writes what a process prints to its bundle's log, and keeps the end of it. */
export class Output {
  /** Whether V8 has said that the heap is full. Its native stack then pushes that line out of the last ones. */
  heapFull = false;
  readonly #log: Logger;
  readonly #redactor: Pick<Redactor, 'mask'>;
  readonly #lines: string[] = [];

  constructor(log: Logger, redactor: Pick<Redactor, 'mask'>) {
    this.#log = log;
    this.#redactor = redactor;
  }

  get last(): string {
    return this.#lines.join('\n').slice(-KEPT.characters);
  }

  follow(stream: Readable, level: Level): void {
    let partial = '';
    stream.setEncoding('utf8').on('data', (text: string) => {
      partial += text;
      const end = partial.lastIndexOf('\n') + 1 || (partial.length > LONGEST_LINE ? partial.length : 0);
      this.#write(partial.slice(0, end), level);
      partial = partial.slice(end);
    });
    stream.on('close', () => this.#write(partial, level));
  }

  /** A secret may span lines, so they are masked together. */
  #write(text: string, level: Level): void {
    for (const line of this.#redactor.mask(text).split(/\r?\n/)) {
      if (line.trim() === '') continue;
      this.heapFull ||= /^FATAL ERROR: .*out of memory/.test(line);
      if (this.#lines.push(line.slice(0, KEPT.characters)) > KEPT.lines) this.#lines.shift();
      const record = recordOf(line);
      if (record) this.#log[levelOf(record.level) ?? level](fieldsOf(record), '%s', record.msg ?? record.message ?? '');
      else this.#log[level](line);
    }
  }
}

function recordOf(line: string): Record<string, unknown> | undefined {
  try {
    return line.startsWith('{') ? JSON.parse(line) : undefined;
  } catch {
    return undefined;
  }
}

/** Loggers give a level by its name, or as pino's number. */
function levelOf(level: unknown): Level | undefined {
  return typeof level === 'number' ? LEVELS[level / 10 - 1] : LEVELS.find((name) => name === level);
}

function fieldsOf(record: Record<string, unknown>): object {
  return Object.fromEntries(Object.entries(record).filter(([name]) => !LABELS.includes(name)));
}
