import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  InvalidSchedule: {
    remedy: 'Give five cron fields, or six with seconds first, and a time zone such as Europe/Paris.',
  },
  ScheduleUnknown: { remedy: 'Give the name that a running bundle passed to context.schedule.' },
  RoleGivenUp: { remedy: "End a scheduled job when its signal aborts, so that the coordinator's role can move." },
  MigrationFailed: { remedy: 'Fix the migration, or what it works on. It runs again at the next attempt.' },
});
