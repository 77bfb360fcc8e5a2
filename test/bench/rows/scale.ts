import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { PODS } from '../../../dist/operator/kube/objects.js';
import { OPERATOR_NAMESPACE, RELEASE } from '../../../scripts/kind/install.ts';
import type { Namespace } from '../harness/cluster.ts';
import type { Run } from '../harness/run.ts';
import { openRuntime } from '../harness/runtime.ts';
import { interleave, median, repeat, sum } from '../harness/sampling.ts';
import { atMost, type Line, within } from '../report/table.ts';

type Api = Namespace['client'];

/** The sum of the series of a Prometheus page that match. */
function total(page: string, series: RegExp): number {
  return sum(page.split('\n').flatMap((line) => (series.test(line) ? Number(line.split(' ').at(-1)) : [])));
}

async function leaderMetrics(api: Api): Promise<string> {
  const pods = api.collection(PODS, OPERATOR_NAMESPACE);
  for (const { metadata } of await pods.list({ labelSelector: `app.kubernetes.io/instance=${RELEASE}` })) {
    const page = await text(await api.stream(`${pods.path(metadata.name)}:8081/proxy/metrics`));
    if (total(page, /^graft_operator_leader /) === 1) return page;
  }
  throw new Error('No operator leads');
}

/**
 * The writes that the API server has been asked for, those that changed nothing included, of every kind that the
 * operator writes but its Lease. The operator writes only the status of Graft's own kinds.
 */
async function writesSoFar(api: Api): Promise<number> {
  const kinds = 'secrets|events|services|deployments|poddisruptionbudgets';
  const target = `(group="graft.dev".*subresource="status"|resource="(${kinds})".*subresource="")`;
  const series = new RegExp(`^apiserver_request_total\\{.*${target}.*verb="(POST|PUT|PATCH|APPLY|DELETE)"`);
  return total(await text(await api.stream('/metrics', { accept: 'text/plain' })), series);
}

/** Each Bundle but the one that changes, with the version that any write to it would move. */
async function bystanders(namespace: Namespace): Promise<string[]> {
  const others = (await namespace.collection('Bundle').list()).filter(({ metadata }) => metadata.name !== 'hello');
  return others.map(({ metadata }) => `${metadata.name}@${metadata.resourceVersion}`);
}

export async function scale(run: Run): Promise<Line[]> {
  const sizes = { small: run.size(100, 3), large: run.size(1000, 6) };
  const [small, large] = [await openRuntime(run, sizes.small), await openRuntime(run, sizes.large)];
  const api = large.namespace.client;
  const settle = () => setTimeout(run.size(1000, 100));

  await setTimeout(run.size(10_000, 0));
  const beforeIdling = await writesSoFar(api);
  const idleSeconds = run.size(60, 1);
  await setTimeout(idleSeconds * 1000);
  const idleWrites = (await writesSoFar(api)) - beforeIdling;
  const idleBytes = total(await leaderMetrics(api), /^process_resident_memory_bytes /);

  const count = run.size(20, 2);
  const changes = (runtime: typeof small) => async () => {
    const before = await writesSoFar(api);
    const times = await repeat(count, runtime.changeCode);
    await settle();
    return { times, writes: ((await writesSoFar(api)) - before) / count };
  };
  for (const runtime of [small, large]) await repeat(run.size(20, 1), runtime.changeCode);
  await settle();
  const untouched = new Set(await bystanders(large.namespace));
  const rounds = await interleave(run.size(5, 1), { small: changes(small), large: changes(large) });
  const touched = (await bystanders(large.namespace)).filter((version) => !untouched.has(version));

  type Rounds = typeof rounds.small;
  const timeTo = (event: string) => (all: Rounds) => median(all.flatMap(({ times }) => times.map((it) => it[event])));
  const writes = (all: Rounds) => sum(all.map((round) => round.writes)) / all.length;
  const compare = (figure: (all: Rounds) => number) => ({
    graft: figure(rounds.large),
    peer: { name: `among ${sizes.small}`, value: figure(rounds.small) },
  });
  const change = `One change among ${sizes.large.toLocaleString('en')} bundles`;
  const idle = `The operator with ${(sizes.large + sizes.small).toLocaleString('en')} bundles, idle`;
  return [
    {
      measure: `${change}, to answering`,
      unit: 'ms',
      ...compare(timeTo('answering')),
      target: within(2),
      charted: true,
    },
    { measure: `${change}, to \`Ready\``, unit: 'ms', ...compare(timeTo('ready')), target: within(2) },
    { measure: `${change}, API writes`, unit: '', ...compare(writes), target: within(2) },
    { measure: `${change}, other Bundles written to`, unit: '', graft: touched.length, target: atMost(0) },
    {
      measure: `${idle}: API writes in ${idleSeconds} s but the Lease's`,
      unit: '',
      graft: idleWrites,
      target: atMost(0),
    },
    { measure: `${idle}: resident memory`, unit: 'MB', graft: idleBytes / 1e6, target: atMost(250) },
  ];
}
