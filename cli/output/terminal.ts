import { createRequire } from 'node:module';
import { type Line, printable, spansOf, textOf, type Tone, unicodeEscape } from './text.ts';

export type OutputFormat = 'json' | 'yaml';

export interface Stream {
  write(text: string): unknown;
  isTTY?: boolean;
}

/** The one way out to the user. Nothing that passes through it can carry a terminal escape. */
export interface Terminal {
  /** A command's result, on standard output. */
  print(lines: Line[]): void;
  /** Progress, notes and errors, on standard error. */
  tell(lines: Line[]): void;
  /** A result as data when a format was asked for, or else as lines. */
  show(format: OutputFormat | undefined, data: unknown, lines: Line[]): void;
  /** Like `show`, for one of a stream of results: a line of JSON, or a YAML document. */
  record(format: OutputFormat | undefined, data: unknown, lines: Line[]): void;
}

const CODES: Record<Tone, number> = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export function render(lines: Line[], color = false): string {
  const renderLine = (line: Line): string =>
    spansOf(line)
      .map((span) => {
        const text = printable(textOf(span));
        return color && typeof span !== 'string' ? `\u001b[${CODES[span.tone]}m${text}\u001b[0m` : text;
      })
      .join('');
  return lines.map((line) => `${renderLine(line)}\n`).join('');
}

/** Loads its library only when it is needed, which keeps the start of every command short. */
function toYaml(data: unknown): string {
  const { stringify } = createRequire(import.meta.url)('yaml') as typeof import('yaml');
  return stringify(data, { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}

/** Both formats put control characters in double quotes only, where an escape means the same. */
const escapeControls = (text: string): string => text.replace(/(?![\n\t])\p{Cc}/gu, unicodeEscape);

export function createTerminal(stdout: Stream, stderr: Stream, allowColor: boolean): Terminal {
  const writer = (stream: Stream) => (lines: Line[]) => {
    if (lines.length > 0) stream.write(render(lines, allowColor && stream.isTTY === true));
  };
  const print = writer(stdout);
  return {
    print,
    tell: writer(stderr),
    show(format, data, lines) {
      if (!format) return print(lines);
      stdout.write(escapeControls(format === 'json' ? `${JSON.stringify(data, null, 2)}\n` : toYaml(data)));
    },
    record(format, data, lines) {
      if (!format) return print(lines);
      stdout.write(escapeControls(format === 'json' ? `${JSON.stringify(data)}\n` : `---\n${toYaml(data)}`));
    },
  };
}
