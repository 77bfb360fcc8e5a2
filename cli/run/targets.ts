import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { DEFAULT_RUNTIME, RUNTIME_LABEL, type RuntimeStatus } from '../../crds/index.ts';
import { factsOf, type PodObject } from '../../operator/controller/pod-facts.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { PODS } from '../../operator/kube/objects.ts';
import { groupBy } from '../../operator/plan/collections.ts';
import { GraftError, PORTS } from '../../runtime/protocol/index.ts';
import type { Cluster } from '../cluster/connect.ts';
import { dialPod } from '../cluster/port-forward.ts';
import { listResources } from '../cluster/resources.ts';
import { announcedPort } from '../local/announcement.ts';
import { unusablePath } from '../manifests/folder.ts';
import type { Target } from './client.ts';
import { FAULTS } from './faults.ts';

/** The ready pods of each Runtime. The coordinator comes first, unless it runs a version that is on trial. */
export async function clusterTargets(cluster: Cluster, only: string | undefined): Promise<Target[][]> {
  const { client, namespace } = cluster;
  const [pods, runtimes] = await Promise.all([
    client
      .collection<PodObject>(PODS, namespace)
      .list({ labelSelector: only ? `${RUNTIME_LABEL}=${only}` : RUNTIME_LABEL }),
    listResources(cluster, 'Runtime').catch((error) => (hasStatus(error, 403) ? [] : Promise.reject(error))),
  ]);
  const statuses = new Map(runtimes.map(({ metadata, status }) => [metadata.name, status]));
  const targets = pods.flatMap((object): Target[] => {
    const { name: pod, readySince, terminating } = factsOf(object);
    const runtime = object.metadata.labels?.[RUNTIME_LABEL] ?? '';
    const dial = (): Promise<Duplex> => dialPod(cluster, pod, PORTS.inspect);
    return readySince === undefined || terminating ? [] : [{ pod, runtime, dial }];
  });
  if (targets.length === 0)
    throw new GraftError(
      FAULTS.NoPodToRunIn,
      `No pod of ${only ? `Runtime ${only}` : 'a Runtime'} is ready in ${namespace}.`,
    );
  const rank = ({ pod, runtime }: Target): number => rankOf(pod, statuses.get(runtime));
  return [
    ...groupBy(
      targets.toSorted((a, b) => rank(a) - rank(b)),
      ({ runtime }) => runtime,
    ).values(),
  ];
}

function rankOf(pod: string, status: RuntimeStatus | undefined): number {
  const state = status?.pods?.find(({ name }) => name === pod)?.state ?? 'Current';
  if (state !== 'Current') return 2;
  return pod === status?.coordinator?.pod ? 0 : 1;
}

/** The process of the `graft dev` that serves a folder. */
export async function localTargets(directory: string): Promise<Target[][]> {
  const port = await announcedPort(directory).catch((error) => Promise.reject(unusablePath(directory, error)));
  const absent = (cause?: unknown): GraftError =>
    new GraftError(FAULTS.NoPodToRunIn, `No graft dev serves ${directory}.`, { cause });
  if (port === undefined) throw absent();
  const dial = async (): Promise<Duplex> => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect').catch((error) => Promise.reject(absent(error)));
    return socket;
  };
  return [[{ pod: 'local', runtime: DEFAULT_RUNTIME, dial }]];
}
