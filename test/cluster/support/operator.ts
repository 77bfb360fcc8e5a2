import { expect } from 'vitest';
import { OPERATOR_NAMESPACE, RELEASE } from '../../../scripts/kind/install.ts';
import { kubectl, pathOf, read } from './cluster.ts';
import { eventually } from './eventually.ts';
import { isReady } from './pods.ts';

const SELECTOR = `app.kubernetes.io/instance=${RELEASE}`;

const ask = (...args: string[]) => kubectl(`--namespace=${OPERATOR_NAMESPACE}`, ...args);
const list = async (kind: string, query = `labelSelector=${SELECTOR}`) =>
  (await read(`${pathOf(OPERATOR_NAMESPACE, kind)}?${query}`)).items;

export const operatorPods = () => list('pod');
export const operatorLogs = () => ask('logs', `--selector=${SELECTOR}`, '--tail=-1');

/** Waits until a running pod holds the Lease, and returns that pod. */
export function leader() {
  return eventually(async () => {
    const holder = (await list('lease', ''))[0]?.spec.holderIdentity;
    const pod = (await operatorPods()).find(({ metadata }) => holder?.startsWith(metadata.name));
    if (pod && isReady(pod) && !pod.metadata.deletionTimestamp) return pod;
    throw new Error(`The Lease's holder, ${holder}, is not a ready pod`);
  });
}

/** Runs `work` while no operator pod exists, then brings the operator back and waits for it to lead. */
export async function withoutOperator(work: () => Promise<unknown>) {
  const [{ metadata, spec }] = await list('deployment');
  const scale = (replicas: number) => ask('scale', `deployment/${metadata.name}`, `--replicas=${replicas}`);
  await scale(0);
  try {
    await expect.poll(operatorPods).toEqual([]);
    await work();
  } finally {
    await scale(spec.replicas);
    await ask('rollout', 'status', `deployment/${metadata.name}`, '--timeout=3m');
    await leader();
  }
}

export const restartOperator = () => withoutOperator(async () => {});
