import type { Logger } from 'pino';
import type { Notice } from './state/events.ts';

/** A change is named by its first resources. */
export function logNotice(log: Logger, notice: Notice): void {
  const resources = 'resources' in notice ? notice.resources.slice(0, 20) : undefined;
  const { code, location, message } =
    'fault' in notice ? notice.fault : { code: undefined, location: undefined, message: '' };
  switch (notice.type) {
    case 'Transition': {
      const { pod, from, to } = notice;
      return log.info({ resources, pod, from, to }, from ? `${from} -> ${to}` : to);
    }
    case 'Deployed':
      return log.info({ resources, seconds: notice.seconds }, 'deployed');
    case 'RolledBack':
    case 'ProbationFailed':
      return log.warn({ resources, code, location }, `rolled back: ${message}`);
    case 'ProbationPassed':
      return log.info({ resources }, 'passed its probation');
    case 'WentForward':
      return log.warn({ resources }, `goes forward again, since ${notice.reason}`);
    case 'Quarantined':
      return log.warn({ resources, code }, `quarantined: ${message}`);
    case 'PodFailed':
      return log.warn({ pod: notice.pod, code }, message);
    case 'Appointed':
      return log.info({ pod: notice.pod, term: notice.term }, 'appointed the coordinator');
    case 'Migrated':
      return log.info({ pod: notice.pod, bundle: notice.bundle, migration: notice.name }, 'migrated');
    case 'StepFailed':
      return log.error({ err: notice.error }, 'a step failed, and will be tried again');
  }
}
