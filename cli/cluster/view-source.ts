import { type Deployable, type Kind, KINDS, resourceKey, type Runtime } from '../../crds/index.ts';
import type { Collection, Selection } from '../../operator/kube/collection.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { type KubeObject, SECRETS } from '../../operator/kube/objects.ts';
import { listWatch } from '../../operator/kube/watch.ts';
import { STATE_LABEL } from '../../operator/store/objects.ts';
import { readState } from '../../operator/store/read.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import { faultOf } from '../base/failure.ts';
import { stateView } from '../view/state.ts';
import type { RuntimeView, View, ViewSource } from '../view/types.ts';
import type { Cluster } from './connect.ts';
import { listResources, resourcesOf } from './resources.ts';

export interface ClusterSourceOptions {
  /** Leaves out all other Runtimes. */
  runtime?: string;
  /** Reads no stored plan, for those who need only resources and their statuses. */
  withoutState?: boolean;
}

export const DEPLOYABLE_KINDS = ['Bundle', 'Feature', 'ManagedServiceConfig'] as const;

/** A namespace as the user's credentials show it. It watches from the first `onChange` until `close`. */
export function clusterSource(cluster: Cluster, options: ClusterSourceOptions = {}): ViewSource {
  const listeners = new Set<() => void>();
  const closed = new AbortController();
  let watching = false;
  return {
    get: () => readView(cluster, options),
    onChange(listener) {
      if (!watching) watchAll(cluster, () => listeners.forEach((each) => each()), closed.signal);
      watching = true;
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    close: () => closed.abort(),
  };
}

function watchAll(cluster: Cluster, changed: () => void, signal: AbortSignal): void {
  const watch = (collection: Collection<KubeObject>, selection: Selection = {}): void => {
    const failed = (error: unknown): void => void (hasStatus(error, 403) || changed());
    const handlers = { replace: changed, put: changed, remove: changed, failed };
    void listWatch(collection, { ...handlers, selection: { ...selection, metadataOnly: true }, signal });
  };
  for (const kind of Object.keys(KINDS)) watch(resourcesOf(cluster, kind as Kind));
  watch(cluster.client.collection(SECRETS, cluster.namespace), { labelSelector: STATE_LABEL });
}

/** One reading of the resources and their statuses, without the stored plans. */
export const readStatuses = (cluster: Cluster, runtime?: string): Promise<View> =>
  readView(cluster, { runtime, withoutState: true });

async function readView(cluster: Cluster, options: ClusterSourceOptions): Promise<View> {
  const problems: Fault[] = [];
  const denied = (error: unknown): undefined => {
    if (!hasStatus(error, 403) || problems.push(faultOf(error)) === Object.keys(KINDS).length) throw error;
    return undefined;
  };
  const [runtimes, ...lists] = await Promise.all([
    listResources(cluster, 'Runtime').catch(denied),
    ...DEPLOYABLE_KINDS.map((kind) => listResources(cluster, kind).catch(denied)),
  ]);
  const resources = lists.flatMap((list): Deployable[] => list ?? []).map(withoutBookkeeping);
  resources.sort((a, b) => resourceKey(a).localeCompare(resourceKey(b)));
  const names = new Set([
    ...(runtimes ?? []).map(({ metadata }) => metadata.name),
    ...resources.map(({ spec }) => spec.runtime),
  ]);
  const views = [...names]
    .filter((name) => name === (options.runtime ?? name))
    .sort()
    .map(async (name): Promise<RuntimeView> => {
      const runtime = runtimes?.find(({ metadata }) => metadata.name === name);
      return {
        name,
        runtime: runtime && { generation: runtime.metadata.generation, spec: runtime.spec, status: runtime.status },
        resources: resources.filter(({ spec }) => spec.runtime === name),
        ...(!runtimes && {
          hidden: true,
          note: 'You may not list Runtimes, so their pods, plans and history are not shown.',
        }),
        ...(runtime && !options.withoutState && (await storedState(cluster, runtime))),
      };
    });
  return { mode: 'cluster', namespace: cluster.namespace, runtimes: await Promise.all(views), problems };
}

/** Managed fields and kubectl's record repeat the whole spec. */
function withoutBookkeeping(resource: Deployable): Deployable {
  const { name, namespace, uid, generation, creationTimestamp, deletionTimestamp, labels } = resource.metadata;
  return { ...resource, metadata: { name, namespace, uid, generation, creationTimestamp, deletionTimestamp, labels } };
}

async function storedState(
  { client, namespace }: Cluster,
  { metadata: { name } }: Runtime,
): Promise<Pick<RuntimeView, 'state' | 'note'>> {
  try {
    const state = await readState(client, namespace, name);
    return { state: state && stateView(state) };
  } catch (error) {
    const reason = hasStatus(error, 403)
      ? `It is kept in Secrets, which you may not read in ${namespace}.`
      : faultOf(error).message;
    return {
      note: `The plan of Runtime ${name}, with its effective configuration and history, is not shown. ${reason}`,
    };
  }
}
