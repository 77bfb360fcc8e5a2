import { type Condition, STATUS_LIMITS } from '../../crds/index.ts';

export interface Readiness {
  type: 'ready' | 'reconciling' | 'stalled';
  reason: string;
  message: string;
}

const ABNORMAL = { reconciling: 'Reconciling', stalled: 'Stalled' } as const;

export function clip(text: string): string {
  return text.length <= STATUS_LIMITS.text ? text : `${text.slice(0, STATUS_LIMITS.text - 1).toWellFormed()}…`;
}

/** The kstatus conditions for a readiness: `Ready`, and beside a false one either `Reconciling` or `Stalled`. */
export function conditionsFor(readiness: Readiness, generation: number, before: Condition[] = []): Condition[] {
  const condition = (type: string, status: Condition['status']): Condition => ({
    type,
    status,
    reason: readiness.reason,
    message: clip(readiness.message),
    observedGeneration: generation,
    lastTransitionTime:
      before.find((old) => old.type === type && old.status === status)?.lastTransitionTime ??
      new Date().toISOString().replace(/\.\d+Z$/, 'Z'),
  });
  if (readiness.type === 'ready') return [condition('Ready', 'True')];
  return [condition('Ready', 'False'), condition(ABNORMAL[readiness.type], 'True')];
}
