import { expect, test } from 'vitest';
import { EXAMPLE } from '../../scripts/kind/install.ts';
import { useNamespace } from './support/index.ts';

const ns = useNamespace('example');

test('two documents in a restricted namespace serve through the Service as soon as the Bundle is ready', async () => {
  await ns.kubectl('apply', `--filename=${EXAMPLE}`);
  await ns.kubectl('wait', '--for=condition=Ready', 'bundle/hello', '--timeout=2m');
  expect(await ns.askService('/hello')).toEqual({ status: 200, body: { greeting: 'Bonjour' } });
});

test('kubectl get shows what runs', async () => {
  await ns.ready('msc/hello');
  await ns.ready('runtime/default');
  const tables = await ns.kubectl('get', 'graft');
  expect(tables).toMatch(/bundle.graft.dev\/hello +default +0\.0\.0 +Active +1\/1 +True +\w+/);
  expect(tables).toMatch(/managedserviceconfig.graft.dev\/hello +default +hello +1\/1 +True +\w+/);
  expect(tables).toMatch(/runtime.graft.dev\/default +1 +1 +1 +True +\w+/);
});

test('the Runtime owns a Deployment, a Service and a PodDisruptionBudget', async () => {
  const { uid } = (await ns.get('runtime/default')).metadata;
  for (const kind of ['deployment', 'service', 'poddisruptionbudget']) {
    expect((await ns.get(`${kind}/default`)).metadata.ownerReferences).toMatchObject([{ uid, controller: true }]);
  }
});

test('the scale subresource has a selector that finds the pods', async () => {
  const { status } = JSON.parse(await ns.kubectl('get', 'runtime/default', '--subresource=scale', '--output=json'));
  expect(status).toEqual({ replicas: 1, selector: expect.any(String) });
  expect(await ns.list('pod', { labelSelector: status.selector })).toHaveLength(1);
});

test('a new greeting is served as soon as its config is ready', async () => {
  await ns.kubectl('patch', 'msc/hello', '--type=merge', '--patch={"spec":{"properties":{"greeting":"Hola"}}}');
  await ns.kubectl('wait', '--for=condition=Ready', 'msc/hello', '--timeout=2m');
  expect((await ns.askService('/hello')).body).toEqual({ greeting: 'Hola' });
});
