import { createRequire } from 'node:module';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

/** The first tick after a time. Both are in milliseconds since 1970. */
export type Ticks = (after: number) => number | undefined;

/** Throws, naming the schedule, unless the expression has a tick to come. The library loads at the first call. */
export function parseCron(name: string, expression: string, timezone: string): Ticks {
  const { Cron } = createRequire(import.meta.url)('croner') as typeof import('croner');
  try {
    // The library would also take a date, or a seventh field for the year.
    if (!/^(@\w+|[^\s:]+(\s+[^\s:]+){4,5})$/.test(expression.trim())) throw new Error('it must have 5 or 6 fields');
    const zone = new Intl.DateTimeFormat('en', { timeZone: timezone }).resolvedOptions().timeZone;
    const cron = new Cron(expression.trim(), zone === 'UTC' ? { utcOffset: 0 } : { timezone });
    const ticks: Ticks = (after) => cron.nextRun(new Date(after))?.getTime();
    if (ticks(Date.now()) === undefined) throw new Error('that time never comes');
    return ticks;
  } catch (cause) {
    const reason = (cause as Error).message.replace(/^Cron\w+: /, '');
    const message = `Schedule "${name}" cannot run at "${expression}" in ${timezone}: ${reason}`;
    throw new GraftError(FAULTS.InvalidSchedule, message, { cause });
  }
}
