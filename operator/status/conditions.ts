import { type Condition, STATUS_LIMITS } from '../../crds/index.ts';

export interface Verdict {
  type: 'ready' | 'reconciling' | 'stalled';
  reason: string;
  message: string;
}

const ABNORMAL = { reconciling: 'Reconciling', stalled: 'Stalled' } as const;

export function clip(text: string): string {
  return text.length <= STATUS_LIMITS.text ? text : `${text.slice(0, STATUS_LIMITS.text - 1).toWellFormed()}…`;
}

/** The kstatus conditions for a verdict: `Ready`, and beside a false one either `Reconciling` or `Stalled`. */
export function conditionsFor(verdict: Verdict, generation: number, before: Condition[] = []): Condition[] {
  const condition = (type: string, status: Condition['status']): Condition => ({
    type,
    status,
    reason: verdict.reason,
    message: clip(verdict.message),
    observedGeneration: generation,
    lastTransitionTime:
      before.find((old) => old.type === type && old.status === status)?.lastTransitionTime ??
      new Date().toISOString().replace(/\.\d+Z$/, 'Z'),
  });
  if (verdict.type === 'ready') return [condition('Ready', 'True')];
  return [condition('Ready', 'False'), condition(ABNORMAL[verdict.type], 'True')];
}
