import { expect } from 'vitest';
import { run } from '../../../scripts/kind/tools.ts';
import { api, cluster, pathOf, read } from './cluster.ts';

const onNode = (...args: string[]) => run('docker', ['exec', cluster.node, ...args]);
const task = (...args: string[]) => onNode('ctr', '--namespace=k8s.io', 'task', ...args);
const containerOf = (pod) => pod.status.containerStatuses[0].containerID.replace('containerd://', '');

/** Ends a pod's process with no warning. The kubelet starts it again in the same pod. */
export async function killContainer(pod) {
  await task('kill', '--signal=KILL', containerOf(pod));
}

/** Runs `work` while a pod's process is frozen. */
export async function whileFrozen(pod, work: () => Promise<unknown>) {
  await task('pause', containerOf(pod));
  try {
    await work();
  } finally {
    await task('resume', containerOf(pod));
  }
}

/** Runs `work` while the node drops the packets that match, given as iptables arguments. */
async function whileDropping(rules: string[][], work: () => Promise<unknown>) {
  const change = async (action: string) => {
    for (const [chain, ...match] of rules)
      await onNode('iptables', '--wait', action, chain, ...match, '--jump', 'DROP');
  };
  await change('--insert');
  try {
    await work();
  } finally {
    await change('--delete');
  }
}

/** Runs `work` while no other pod can reach this one. The kubelet's probes and requests from tests still do. */
export function whileUnreachable(pod, work: () => Promise<unknown>) {
  return whileDropping([['FORWARD', '--source', '10.244.0.0/16', '--destination', pod.status.podIP]], work);
}

/** Runs `work` while these pods cannot reach the API server. */
export function whileCutOffFromApi(pods, work: () => Promise<unknown>) {
  const rule = (pod) => ['INPUT', '--source', pod.status.podIP, '--protocol', 'tcp', '--dport', '6443'];
  return whileDropping(pods.map(rule), work);
}

/** Kills the API server, and waits until the kubelet has brought it back and noted so. */
export async function restartApiServer() {
  const current = () => read(pathOf('kube-system', `pod/kube-apiserver-${cluster.node}`));
  const before = await current();
  await killContainer(before);
  await expect.poll(async () => containerOf(await current())).not.toBe(containerOf(before));
  await expect.poll(async () => (await fetch(`${api}/readyz`)).status).toBe(200);
}

/** Runs `work` after a node has lost its power, and then starts the node again. */
export async function whileNodeIsDead(node: string, work: () => Promise<unknown>) {
  // Without this, the kernel would close each connection in good order as the processes end.
  await run('docker', ['exec', node, 'ip', 'link', 'set', 'eth0', 'down']);
  await run('docker', ['kill', node]);
  try {
    await work();
  } finally {
    await run('docker', ['start', node]);
  }
}
