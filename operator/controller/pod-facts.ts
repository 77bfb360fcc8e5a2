import type { KubeObject } from '../kube/objects.ts';
import { CONTAINER } from '../workload/names.ts';

interface ContainerState {
  waiting?: { reason?: string; message?: string };
  terminated?: { reason?: string; finishedAt?: string };
}

export interface PodObject extends KubeObject {
  status?: {
    phase?: string;
    podIP?: string;
    conditions?: { type: string; status: string; message?: string; lastTransitionTime?: string }[];
    containerStatuses?: { name: string; state?: ContainerState; lastState?: ContainerState }[];
  };
}

export interface PodFacts {
  name: string;
  uid: string;
  /** Undefined before the pod has one, and after the pod has ended. */
  address: string | undefined;
  /** When it became ready, if it is. */
  readySince: number | undefined;
  terminating: boolean;
  lastTermination: string | undefined;
  endedAt?: number;
  /** What keeps it from starting. */
  obstacle: string | undefined;
}

const ENDED = new Set<unknown>(['Failed', 'Succeeded']);
const STARTING = new Set(['ContainerCreating', 'PodInitializing']);

export function trimPod({ metadata, status = {} }: PodObject): PodObject {
  const { phase, podIP, conditions } = status;
  const containerStatuses = status.containerStatuses?.map(({ name, state, lastState }) => ({ name, state, lastState }));
  return { metadata, status: { phase, podIP, conditions, containerStatuses } };
}

function lastEnding(state?: ContainerState, before?: ContainerState): Pick<PodFacts, 'lastTermination' | 'endedAt'> {
  const { reason, finishedAt = '' } = state?.terminated ?? before?.terminated ?? {};
  return { lastTermination: reason, endedAt: Date.parse(finishedAt) || undefined };
}

export function factsOf({ metadata, status = {} }: PodObject): PodFacts {
  const condition = (type: string): { status?: string; message?: string; lastTransitionTime?: string } =>
    status.conditions?.find((each) => each.type === type) ?? {};
  const containers = status.containerStatuses ?? [];
  const own = containers.find(({ name }) => name === CONTAINER);
  const stuck = containers.map(({ state }) => state?.waiting).find((why) => why?.reason && !STARTING.has(why.reason));
  const ended = ENDED.has(status.phase);
  const ready = condition('Ready');
  return {
    name: metadata.name,
    uid: metadata.uid ?? '',
    address: ended ? undefined : status.podIP,
    readySince: ready.status === 'True' ? Date.parse(ready.lastTransitionTime ?? '') || 0 : undefined,
    terminating: metadata.deletionTimestamp !== undefined,
    ...lastEnding(own?.state, own?.lastState),
    obstacle: stuck ? stuck.reason : condition('PodScheduled').message,
  };
}
