import { indent, type Line, paragraph, type Tone, toned } from './text.ts';

export type LogRecord = Record<string, unknown>;

const LEVELS: [level: number, name: string, tone: Tone][] = [
  [10, 'trace', 'dim'],
  [20, 'debug', 'dim'],
  [30, 'info', 'green'],
  [40, 'warn', 'yellow'],
  [50, 'error', 'red'],
  [60, 'fatal', 'red'],
];

/** Fields that the line shows in a place of their own, or that say nothing to a reader. */
const IMPLIED = new Set(['level', 'time', 'msg', 'pid', 'hostname', 'bundle', 'version', 'digest', 'pod', 'err']);

/** Reads one line of a runtime's output. What is not a JSON object, such as Node's own warnings, is a bare message. */
export function parseLogLine(line: string): LogRecord {
  try {
    const value: unknown = JSON.parse(line);
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as LogRecord;
  } catch {
    // Falls through to the bare message.
  }
  return { msg: line };
}

const timeOf = ({ time }: LogRecord): number =>
  typeof time === 'number' || typeof time === 'string' ? new Date(time).getTime() || 0 : 0;

/** The runtime's own account of things going well. */
export const isRoutine = ({ bundle, level }: LogRecord): boolean =>
  bundle === undefined && [10, 20, 30, 'trace', 'debug', 'info'].includes(level as number);

const asText = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

export function logLines(record: LogRecord): Line[] {
  const [, level = '', tone = 'dim'] = LEVELS.find((known) => known.includes(record.level as number)) ?? [];
  const time = timeOf(record) ? `${new Date(timeOf(record)).toTimeString().slice(0, 8)} ` : '';
  const bundle = [record.bundle, record.version].filter(Boolean).map(asText).join('@');
  const origin = [asText(record.pod), bundle].filter(Boolean).join(' ');
  const fields = Object.entries(record).filter(([name]) => !IMPLIED.has(name));
  const [message = '', ...more] = asText(record.msg).trimEnd().split(/\r?\n/);
  const error = asText((record.err as { stack?: unknown } | null | undefined)?.stack ?? record.err);
  return [
    [
      toned('dim', time),
      toned(tone, level && level.padEnd(6)),
      toned('cyan', origin && `${origin} `),
      message,
      toned('dim', fields.map(([name, value]) => ` ${name}=${JSON.stringify(value)}`).join('')),
    ],
    ...indent([...more, ...(error ? paragraph(error) : [])], '    '),
  ];
}
