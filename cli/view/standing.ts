import type { Condition, StatusFault } from '../../crds/index.ts';

/** What a resource's conditions come to. */
export interface Standing {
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

export const PENDING: Standing = {
  state: 'Pending',
  reason: 'NotObserved',
  message: 'The operator has not acted on it yet.',
};

export function standingOf(status: Observed | undefined, generation = 0): Standing {
  const { conditions = [], fault, observedGeneration = -1 } = status ?? {};
  const ready = conditions.find(({ type }) => type === 'Ready');
  if (!ready || observedGeneration < generation) return PENDING;
  if (ready.status === 'True') return { state: 'Ready', reason: ready.reason, message: ready.message };
  const stalled = conditions.some(({ type, status: holds }) => type === 'Stalled' && holds === 'True');
  const state = stalled ? 'Stalled' : fault ? 'Waiting' : 'Progressing';
  return { state, reason: ready.reason, message: ready.message, fault };
}

export function resourceStanding(resource: { metadata: { generation?: number }; status?: Observed }): Standing {
  return standingOf(resource.status, resource.metadata.generation);
}
