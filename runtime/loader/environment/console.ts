import { Console } from 'node:console';
import { Writable } from 'node:stream';
import type { CodeOwner } from '../tracing/origin.ts';

type Level = Parameters<CodeOwner['print']>[0];

const METHODS: Record<Level, (keyof Console)[]> = {
  debug: ['debug', 'trace'],
  info: [
    'log',
    'info',
    'dir',
    'dirxml',
    'table',
    'count',
    'countReset',
    'time',
    'timeLog',
    'timeEnd',
    'group',
    'groupCollapsed',
    'groupEnd',
    'clear',
  ],
  warn: ['warn', 'assert'],
  error: ['error'],
};

/** A `console` that formats as Node's does, and hands each message to the owner. */
export function ownedConsole(owner: CodeOwner): Console {
  let level: Level = 'info';
  let formatter: Console | undefined;
  let stream: Writable | undefined;
  const output = (): Writable =>
    (stream ??= new Writable({
      decodeStrings: false,
      write(text: string | Buffer, _encoding, done) {
        owner.print(level, String(text).replace(/\r?\n$/, ''));
        done();
      },
    }));
  // Some loggers write to these streams when they find them.
  const owned = Object.create(console, { _stdout: { get: output }, _stderr: { get: output } });
  Object.assign(owned, { Console });
  for (const [methodLevel, methods] of Object.entries(METHODS)) {
    for (const method of methods) {
      owned[method] = (...args: unknown[]): void => {
        formatter ??= new Console({ stdout: output(), colorMode: false });
        level = methodLevel as Level;
        Reflect.apply(formatter[method] as () => void, formatter, args);
        level = 'info';
      };
    }
  }
  return owned;
}
