import { type Runtime, type RuntimeStatus, RUNTIME_LABEL, STATUS_LIMITS } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import type { Summary } from '../engine/types.ts';
import type { DeploymentObject } from '../workload/children.ts';
import { imageOf } from '../workload/pod-template.ts';
import { FAULTS } from './faults.ts';
import type { PodFacts } from './pod-facts.ts';
import { faultCondition, statusFor, type RuntimeCondition } from './runtime-condition.ts';
import type { Applied } from './workloads.ts';

export interface RuntimeFacts {
  runtime: Runtime;
  applied: Applied;
  deployment: DeploymentObject | undefined;
  pods: PodFacts[];
  /** How many pods the Service reaches. */
  serving: number;
  /** The engine's summary, or why there is no engine. */
  engine: { summary: Summary } | { fault: Fault };
}

export function runtimeStatus(facts: RuntimeFacts): RuntimeStatus {
  const { runtime, deployment, engine } = facts;
  const summary = 'summary' in engine ? engine.summary : undefined;
  const bounded = <T>(items: T[] = []): T[] | undefined =>
    items.length > 0 ? items.slice(0, STATUS_LIMITS.items) : undefined;
  return {
    ...statusFor(runtime, judge(facts)),
    replicas: deployment?.status?.replicas ?? 0,
    readyReplicas: deployment?.status?.readyReplicas ?? 0,
    selector: `${RUNTIME_LABEL}=${runtime.metadata.name}`,
    image: deployment ? imageOf(deployment.spec.template) : runtime.status?.image,
    bundles: summary?.bundles,
    pods: bounded(summary?.pods),
    heldRemovals: bounded(summary?.heldRemovals),
    ...summary?.coordination,
  };
}

function judge(facts: RuntimeFacts): RuntimeCondition {
  const { applied, engine } = facts;
  if ('fault' in applied) return faultCondition(applied.fault);
  const fault = 'fault' in engine ? engine.fault : engine.summary.fault;
  return fault ? faultCondition(fault) : judgePods(facts, applied.deploymentGeneration);
}

function judgePods(facts: RuntimeFacts, deploymentGeneration: number): RuntimeCondition {
  const { runtime, deployment } = facts;
  const wanted = runtime.spec.replicas;
  const { observedGeneration = 0, replicas = 0, updatedReplicas = 0, readyReplicas = 0 } = deployment?.status ?? {};
  const observed = observedGeneration >= deploymentGeneration;
  const ready = Math.min(readyReplicas, facts.serving);
  const count = `${ready} of ${wanted} pods are ready.`;
  if (observed && [replicas, updatedReplicas, ready].every((each) => each === wanted)) {
    if (!runtime.spec.suspend) return { type: 'ready', reason: 'Available', message: count };
    return { type: 'ready', reason: 'Suspended', message: `${count} No change is rolled out.` };
  }
  const stuck = facts.pods.find(({ obstacle, terminating }) => obstacle && !terminating);
  const message = stuck ? `${count} Pod ${stuck.name}: ${stuck.obstacle}` : count;
  const reason = updatedReplicas < replicas ? 'ReplacingPods' : 'WaitingForPods';
  return (observed && setback(deployment, message)) || { type: 'reconciling', reason, message };
}

function setback(deployment: DeploymentObject | undefined, message: string): RuntimeCondition | undefined {
  const conditions = deployment?.status?.conditions ?? [];
  const refusal = conditions.find(({ type, status }) => type === 'ReplicaFailure' && status === 'True')?.message;
  const overdue = conditions.some(({ reason }) => reason === 'ProgressDeadlineExceeded');
  if (refusal) return faultCondition({ ...FAULTS.PodsNotCreated, message: refusal, transient: !overdue });
  return overdue ? faultCondition({ ...FAULTS.PodsNotReady, message }) : undefined;
}
