import type { RuntimeStatus } from '../../crds/index.ts';
import type { Listing } from '../output/table.ts';

const toSeconds = (time: string | undefined): string | undefined => time?.replace(/\.\d+Z$/, 'Z');

export function scheduleListing({ schedules = [] }: Partial<RuntimeStatus> = {}): Listing {
  const rows = schedules.map(({ bundle, name, instance, cron, timezone, everyPod, lastRun, lastResult, nextRun }) => [
    instance === undefined ? name : `${name} (${instance})`,
    bundle,
    `${cron} ${timezone}`,
    everyPod ? 'every pod' : 'coordinator',
    lastRun && `${toSeconds(lastRun)} ${lastResult}`,
    toSeconds(nextRun),
  ]);
  return [['Schedule', 'Bundle', 'When', 'Where', 'Last run', 'Next run'], rows];
}

export function migrationListing({ migrations = [] }: Partial<RuntimeStatus> = {}): Listing {
  return [['Migration', 'Bundle', 'Done'], migrations.map(({ name, bundle, time }) => [name, bundle, toSeconds(time)])];
}
