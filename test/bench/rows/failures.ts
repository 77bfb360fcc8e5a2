import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { PODS as POD_TYPE } from '../../../dist/operator/kube/objects.js';
import { config, LATE_FAULTS, late, limitedTo, runtime } from '../../cluster/support/objects.ts';
import { restartsOf } from '../../cluster/support/restarts.ts';
import { openNamespace } from '../harness/cluster.ts';
import type { Run } from '../harness/run.ts';
import { isReady } from '../harness/runtime.ts';
import { sum, until } from '../harness/sampling.ts';
import { atMost, type Line } from '../report/table.ts';

/** One request on a connection of its own. Anything but a 200 within two seconds is a failure. */
function succeeds(port: number, path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const options = { host: '127.0.0.1', port, path, agent: false, signal: AbortSignal.timeout(2000) };
    get(options, (response) => resolve(response.resume().statusCode === 200)).on('error', () => resolve(false));
  });
}

/** Sends requests at a steady rate, whatever becomes of them. Gives how many, and when each that failed was sent. */
async function steadily(port: number, path: string, everyMs: number, ms: number) {
  const [began, requests] = [performance.now(), [] as Promise<number[]>[]];
  for (let at = 0; at < ms; at += everyMs) {
    await sleep(Math.max(0, began + at - performance.now()));
    requests.push(succeeds(port, path).then((ok) => (ok ? [] : [at])));
  }
  return { sent: requests.length, failed: (await Promise.all(requests)).flat() };
}

async function open(run: Run, replicas: number, ...bundles) {
  const namespace = await openNamespace(run);
  const seen = namespace.watch('Bundle');
  const spec = { replicas, template: limitedTo('256Mi'), rollout: { canarySeconds: 1 } };
  await namespace.collection('Runtime').create(runtime(spec));
  for (const bundle of bundles) await namespace.collection('Bundle').create(bundle);
  const isEverywhere = (bundle) => isReady(bundle) && bundle.status.pods === `${replicas}/${replicas}`;
  await seen('the bundles', (all) => all.size === bundles.length && [...all.values()].every(isEverywhere), 300);
  const port = await namespace.expose();
  await until('the Service', () => succeeds(port, `/${bundles[0].metadata.name}`), 200);
  return { namespace, seen, port };
}

async function neighbour(run: Run, fault: string, replicas: number) {
  const culprit = late('culprit', 1, `if (request.url === '/bad') { ${LATE_FAULTS[fault]} }`);
  const { namespace, port } = await open(run, replicas, late('neighbour', 1), culprit);
  const ms = run.size(120_000, 4000);
  return async (label: string): Promise<Line[]> => {
    const [{ sent, failed }] = await Promise.all([
      steadily(port, '/neighbour', 200, ms),
      steadily(port, '/culprit/bad', 2000, ms),
    ]);
    const pods = await namespace.collection(POD_TYPE).list();
    const logOf = ({ metadata }) => namespace.kind.kubectl([`--namespace=${namespace.name}`, 'logs', metadata.name]);
    const restarts = sum(await Promise.all(pods.map(async (pod) => restartsOf(pod, await logOf(pod)))));
    const allowed = label.includes('no operator') ? replicas : 1;
    return [
      {
        measure: `${label}: a neighbour's failed requests`,
        unit: '%',
        graft: (100 * failed.length) / sent,
        target: atMost(5),
      },
      {
        measure: `${label}: time until the last failed request`,
        unit: 's',
        graft: (failed.at(-1) ?? 0) / 1000,
        target: atMost(30),
      },
      { measure: `${label}: restarts`, unit: '', graft: restarts, target: atMost(allowed) },
    ];
  };
}

/** From the first request that fails to the last. */
async function rollbacks(run: Run): Promise<Line[]> {
  const { namespace, seen, port } = await open(run, 3, late('value', 1), late('code', 1));
  const line = (measure: string, { failed }): Line => {
    if (failed.length === 0) throw new Error(`No request failed: ${measure}`);
    return { measure, unit: 's', graft: (failed.at(-1) - failed[0]) / 1000, target: atMost(5) };
  };
  const load = steadily(port, '/value', 20, 20_000);
  await sleep(10_000);
  await namespace.collection('ManagedServiceConfig').create(config('value', { properties: { failing: true } }));
  const value = line('A bad value: first failed request to last', await load);
  await namespace.collection('Bundle').patch('code', { spec: late('code', 2, LATE_FAULTS.errors).spec });
  await seen('the update', (all) => all.get('code').metadata.generation === 2 && isReady(all.get('code')));
  return [
    value,
    line('A bad update that passed its trial: first failed request to last', await steadily(port, '/code', 20, 10_000)),
  ];
}

const CASES = [
  ['A hang on one URL', 'hang', 3],
  ['Runaway heap', 'heap', 3],
  ['Runaway buffers', 'buffers', 3],
  ['A hang in a timer', 'timer', 3],
  ['A hang, one replica', 'hang', 1],
] as const;

export async function failures(run: Run): Promise<Line[]> {
  const lines = await rollbacks(run);
  // One at a time, since a culprit that has moved to a process of its own goes on hanging there, and takes a core.
  for (const [label, fault, replicas] of CASES) {
    await run.endRow();
    lines.push(...(await (await neighbour(run, fault, replicas))(label)));
  }
  await run.endRow();
  const alone = await neighbour(run, 'hang', 3);
  const { withoutOperator } = await openNamespace(run);
  return [...lines, ...(await withoutOperator(() => alone('A hang, no operator')))];
}
