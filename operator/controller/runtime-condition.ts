import { type GraftResource, type RolloutStatus, type StatusFault } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import { clip, conditionsFor, type Readiness } from '../status/conditions.ts';

export interface RuntimeCondition extends Readiness {
  fault?: StatusFault;
}

export type CommonStatus = Pick<RolloutStatus, 'observedGeneration' | 'conditions' | 'fault'>;

/** A fault that may pass by itself does not stall. */
export function faultCondition({ code, remedy, transient, ...fault }: Fault): RuntimeCondition {
  const message = clip(fault.message);
  return { type: transient ? 'reconciling' : 'stalled', reason: code, message, fault: { code, message, remedy } };
}

export function statusFor(
  { metadata, status }: GraftResource,
  { fault, ...readiness }: RuntimeCondition,
): CommonStatus {
  const { generation = 0 } = metadata;
  return {
    observedGeneration: generation,
    conditions: conditionsFor(readiness, generation, status?.conditions),
    fault,
  };
}

export function holds(status: CommonStatus | undefined, type: 'Ready' | 'Reconciling' | 'Stalled'): boolean {
  return status?.conditions?.some((condition) => condition.type === type && condition.status === 'True') ?? false;
}
