import type { Condition, StatusFault } from '../../crds/index.ts';

/** A resource's conditions, reduced to one state. */
export interface StatusSummary {
  /** `Waiting`: it lacks something. `Pending`: the operator has not yet seen this generation. */
  state: 'Ready' | 'Progressing' | 'Waiting' | 'Stalled' | 'Pending';
  reason: string;
  message: string;
  fault?: StatusFault;
}

interface Observed {
  observedGeneration: number;
  conditions?: Condition[];
  fault?: StatusFault;
}

export const PENDING: StatusSummary = {
  state: 'Pending',
  reason: 'NotObserved',
  message: 'The operator has not acted on it yet.',
};

export function statusSummary(status: Observed | undefined, generation = 0): StatusSummary {
  const { conditions = [], fault, observedGeneration = -1 } = status ?? {};
  const ready = conditions.find(({ type }) => type === 'Ready');
  if (!ready || observedGeneration < generation) return PENDING;
  if (ready.status === 'True') return { state: 'Ready', reason: ready.reason, message: ready.message };
  const stalled = conditions.some(({ type, status: holds }) => type === 'Stalled' && holds === 'True');
  const state = stalled ? 'Stalled' : fault ? 'Waiting' : 'Progressing';
  return { state, reason: ready.reason, message: ready.message, fault };
}

export function summaryOf(resource: { metadata: { generation?: number }; status?: Observed }): StatusSummary {
  return statusSummary(resource.status, resource.metadata.generation);
}
