import { beforeAll, describe, expect, test } from 'vitest';
import { KubeClient } from '../../operator/kube/client.ts';
import { fromKubeConfig, loadKubeConfig } from '../../operator/kube/connection.ts';
import { STATE_LABEL } from '../../operator/store/objects.ts';
import { deleteOrphanedState } from '../../operator/store/restore.ts';
import { readState } from '../../operator/store/secrets.ts';
import { config, eventually, inline, kubeconfig, runtime, secret, useNamespace, witness } from './support/index.ts';

const KINDS = {
  secret: 'Secret',
  service: 'Service',
  bundle: 'Bundle',
  deployment: 'Deployment',
  msc: 'ManagedServiceConfig',
  poddisruptionbudget: 'PodDisruptionBudget',
  runtime: 'Runtime',
};

const spec = {
  replicas: 2,
  rollout: { canarySeconds: 0 },
  // A user id as OpenShift gives one: large, and unknown to the image.
  template: { spec: { securityContext: { runAsUser: 1_000_680_000, runAsGroup: 0, fsGroup: 1_000_680_000 } } },
};

const client = new KubeClient(fromKubeConfig(await loadKubeConfig({ file: kubeconfig })));
const original = useNamespace('backup');
const backup: Record<string, object[]> = {};
let history;

/** As Velero keeps an object: with no uid, owner or status, and a Service with no address. */
function backedUp({ metadata: { name, labels, annotations }, status: _status, ...rest }) {
  const copy = structuredClone({ ...rest, metadata: { name, labels, annotations } });
  for (const field of ['clusterIP', 'clusterIPs']) delete copy.spec?.[field];
  return copy;
}

async function restore(ns, kind: string) {
  for (const object of backup[kind]) {
    await ns.add(object).catch((error) => expect(String(error)).toContain('already exists'));
  }
}

const storedHistory = async (ns) => (await readState(client, ns.name, 'default'))?.history;
const orphans = async (ns) =>
  (await ns.list('secret', { labelSelector: 'graft.dev/runtime' })).filter(({ metadata }) => !metadata.ownerReferences);

async function expectWhole(ns) {
  await expect.poll(async () => (await ns.get('runtime/default'))?.spec).toMatchObject(spec);
  await ns.ready('runtime/default');
  await ns.readyPods(2);
  await expect.poll(() => ns.askPods('/app')).toEqual(Array(2).fill({ version: 1, config: { password: 'kept' } }));
  expect((await ns.stalled('bundle/app')).fault.message).toContain('broken on purpose');
  await ns.ready('msc/app');
  await expect.poll(() => storedHistory(ns)).toEqual(history);
  await expect.poll(() => orphans(ns)).toEqual([]);
  const { metadata } = await ns.get('runtime/default');
  for (const kind of ['deployment', 'service', 'poddisruptionbudget']) {
    expect((await ns.get(`${kind}/default`)).metadata.ownerReferences).toMatchObject([{ uid: metadata.uid }]);
  }
}

beforeAll(async () => {
  const settings = config('app', { valuesFrom: [{ secretRef: { name: 'login' } }] });
  await original.deploy(runtime(spec), witness('app', 1), secret('login', { password: 'kept' }), settings);
  // From here on, only the stored state has the version that serves.
  await original.apply(inline('app', 'export function start() { throw new Error("broken on purpose"); }'));
  await original.stalled('bundle/app');
  await eventually(async () => expect((await storedHistory(original)).at(-1).result).toBe('RolledBack'));
  history = await storedHistory(original);
  for (const [short, kind] of Object.entries(KINDS)) {
    const { apiVersion, items } = await original.get(short);
    backup[short] = items.map((item) => backedUp({ ...item, apiVersion, kind }));
  }
  await original.remove();
});

describe("in Velero's order", () => {
  const ns = useNamespace('restore');

  test('the Runtime keeps its name free, and comes back whole', async () => {
    for (const kind of Object.keys(KINDS).slice(0, -1)) await restore(ns, kind);
    expect((await ns.faulted('bundle/app')).fault.message).toContain('backup');
    await restore(ns, 'runtime');
    await expectWhole(ns);
  });

  test('Secrets of the old plan that come later still are deleted', async () => {
    const late = backup.secret.filter(({ metadata }) => metadata.labels?.[STATE_LABEL]);
    expect(late).not.toEqual([]);
    for (const object of late) await ns.add(object);
    await expectWhole(ns);
  });

  test('a Runtime that is then deleted and made anew starts clean', async () => {
    await ns.kubectl('delete', 'runtime/default');
    await ns.deploy(runtime());
    await expect.poll(async () => (await ns.status('bundle/app')).fault?.message).toContain('broken on purpose');
    expect(await ns.askPods('/app')).toEqual([404]);
  });
});

describe('the search for late Secrets', () => {
  const ns = useNamespace('restore');

  test('leaves them alone once its Runtime has gone', async () => {
    await restore(ns, 'secret');
    await deleteOrphanedState({ client, namespace: ns.name, runtime: { name: 'default', uid: 'deleted' } });
    expect(await ns.list('secret')).toHaveLength(backup.secret.length);
  });
});

describe('with the resources first', () => {
  const ns = useNamespace('restore');

  test('the Runtime that the operator has made meanwhile becomes the restored one', async () => {
    for (const kind of ['bundle', 'msc']) await restore(ns, kind);
    await ns.ready('runtime/default');
    await ns.stalled('bundle/app');
    for (const kind of ['runtime', 'deployment', 'service', 'poddisruptionbudget', 'secret']) await restore(ns, kind);
    await expectWhole(ns);
  });
});

describe('with the resources last', () => {
  const ns = useNamespace('restore');

  test('the plan serves before they are back, and they do not count as deleted', async () => {
    for (const kind of ['runtime', 'secret', 'deployment', 'service', 'poddisruptionbudget']) await restore(ns, kind);
    await expect.poll(async () => (await ns.askPods('/app')).map(({ version }) => version)).toEqual([1, 1]);
    for (const kind of ['msc', 'bundle']) await restore(ns, kind);
    await expectWhole(ns);
  });
});
