import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { CHART, OPERATOR_NAMESPACE, RELEASE } from '../../scripts/kind/install.ts';
import {
  answering,
  api,
  helm,
  inline,
  kubectl,
  leader,
  pathOf,
  read,
  restartOperator,
  runtime,
  useNamespace,
  withoutOperator,
  witness,
} from './support/index.ts';

const patch = (ns, resource: string, body: object, type = 'merge') =>
  ns.kubectl('patch', resource, `--type=${type}`, `--patch=${JSON.stringify(body)}`);

describe("a Runtime's objects", () => {
  const ns = useNamespace('objects');
  const uidOf = async (resource: string) => (await ns.get(resource))?.metadata.uid;

  test('an unrelated object of the same name is not adopted', async () => {
    await ns.kubectl('create', 'service', 'clusterip', 'taken', '--tcp=81:81');
    const before = await ns.get('service/taken');
    await ns.apply(runtime({ replicas: 0 }, 'taken'));
    const { fault } = await ns.stalled('runtime/taken');
    expect(fault).toMatchObject({ code: 'ObjectNameTaken', message: expect.stringContaining('Service "taken"') });
    expect(await ns.get('service/taken')).toEqual(before);
    expect(await ns.get('deployment/taken')).toBeUndefined();

    await ns.kubectl('delete', 'service/taken');
    await ns.ready('runtime/taken');
  });

  test.each(['deployment/lost', 'service/lost', 'poddisruptionbudget/lost', 'secret/lost-graft-tls'])(
    'a deleted %s comes back',
    async (resource) => {
      await ns.deploy(runtime({ replicas: 0 }, 'lost'));
      const before = await uidOf(resource);
      await ns.kubectl('delete', resource, '--wait=false');
      await expect.poll(() => uidOf(resource)).toSatisfy((uid) => uid && uid !== before);
    },
  );

  test("drift is repaired, but a Service's type and node port are the user's", async () => {
    await ns.deploy(runtime({ replicas: 0 }, 'drift'));
    const { spec } = await ns.get('deployment/drift');
    await ns.kubectl('set', 'image', 'deployment/drift', 'runtime=other');
    await ns.kubectl('label', 'deployment/drift', 'graft.dev/runtime-');
    await expect
      .poll(() => ns.get('deployment/drift'))
      .toMatchObject({ spec, metadata: { labels: spec.selector.matchLabels } });

    await patch(ns, 'service/drift', { spec: { type: 'NodePort' } });
    const service = await ns.get('service/drift');
    await patch(ns, 'service/drift', { spec: { selector: { other: 'pods' } } });
    await expect.poll(async () => (await ns.get('service/drift')).spec).toEqual(service.spec);
  });

  test.each([
    ['an unknown field', { nodeSelectr: {} }, 'nodeSelectr'],
    ['a container with no image', { containers: [{ name: 'runtiem' }] }, 'image'],
  ])('a template with %s stalls, and names it', async (_, spec, word) => {
    await ns.apply(runtime({ replicas: 0, template: { spec } }, 'wrong'));
    const { fault } = await ns.stalled('runtime/wrong');
    expect(fault).toMatchObject({ code: 'WorkloadRejected', message: expect.stringContaining(word) });
    await ns.deploy(runtime({ replicas: 0 }, 'wrong'));
  });
});

describe('a running Runtime', () => {
  const ns = useNamespace('running');
  const probe = (spec = {}) => inline('env', answering('env', '{ ...process.env }'), spec);

  test('has its template merged over the pod, and loses what the template drops', async () => {
    const container = {
      name: 'runtime',
      env: [{ name: 'TEAM', value: 'a' }],
      resources: { limits: { memory: '0.5Gi' } },
    };
    await ns.deploy(runtime({ template: { spec: { containers: [container] } } }), probe());
    expect((await ns.askService('/env')).body).toMatchObject({ TEAM: 'a', NODE_OPTIONS: '--max-old-space-size=384' });

    await ns.deploy(runtime());
    await expect.poll(async () => (await ns.askPods('/env')).map((env) => env.TEAM)).toEqual([undefined]);
  });

  test('gives up a resource whose spec.runtime changes, which waits for its new Runtime', async () => {
    await ns.apply(probe({ runtime: 'second' }));
    expect((await ns.faulted('bundle/env')).fault.code).toBe('RuntimeMissing');
    await expect.poll(() => ns.askPods('/env')).toEqual([404]);

    await ns.apply(runtime({}, 'second'));
    await ns.ready('bundle/env');
    expect((await ns.askService('/env', 'second')).status).toBe(200);
  });

  test('is not written to by a new leader', async () => {
    await Promise.all(['runtime/default', 'runtime/second'].map((name) => ns.ready(name)));
    // Kubernetes itself writes to a Deployment when a replaced pod has finished shutting down.
    await expect.poll(async () => (await ns.list('pod')).length).toBe(2);
    await ns.until('deployment/default', ({ status }) => !status.terminatingReplicas);
    const versions = async () => {
      const lists = await Promise.all(['runtime', 'bundle', 'deployment', 'service'].map((kind) => ns.list(kind)));
      const objects = lists.flat().filter(({ metadata }) => metadata.name !== 'later');
      return objects.map(({ kind, metadata }) => [kind, metadata.name, metadata.resourceVersion]);
    };
    const before = await versions();
    await restartOperator();
    await ns.deploy(runtime({}, 'later'));
    expect(await versions()).toEqual(before);
  });
});

test('a leader that shuts down hands the Lease over, with a higher epoch', async () => {
  const lease = () => read(pathOf(OPERATOR_NAMESPACE, `lease/${RELEASE}`));
  const epochOf = ({ metadata }) => Number(metadata.annotations['graft.dev/epoch']);
  const { name } = (await leader()).metadata;
  const before = await lease();
  const query = `watch=1&fieldSelector=metadata.name=${RELEASE}&resourceVersion=${before.metadata.resourceVersion}`;
  const watch = await fetch(`${api}/${pathOf(OPERATOR_NAMESPACE, 'lease')}?${query}`);
  await kubectl(`--namespace=${OPERATOR_NAMESPACE}`, 'delete', `pod/${name}`, '--wait=false');

  // A Lease that had to expire would pass straight from one holder to the next.
  const holders = [before.spec.holderIdentity];
  const events = Readable.fromWeb(watch.body);
  for await (const line of createInterface({ input: events })) {
    const { object } = JSON.parse(line);
    holders.push(object.spec.holderIdentity);
    if (epochOf(object) > epochOf(before) && object.spec.holderIdentity) break;
  }
  events.on('error', () => {}).destroy();
  expect([...new Set(holders)]).toEqual([before.spec.holderIdentity, undefined, expect.any(String)]);
  expect((await leader()).metadata.name).not.toBe(name);
  expect(epochOf(await lease())).toBeGreaterThan(epochOf(before));
});

describe('a release for given namespaces', () => {
  const [home, watched, ignored] = ['home', 'watched', 'ignored'].map(useNamespace);

  test('works with Roles alone, and leaves other namespaces be', async () => {
    const { image } = JSON.parse(
      await helm('get', 'values', RELEASE, `--namespace=${OPERATOR_NAMESPACE}`, '--output=json'),
    );
    const values = { image, replicas: 1, crds: { install: false }, watchNamespaces: [watched.name] };
    const release = ['team', `--namespace=${home.name}`];
    await withoutOperator(async () => {
      await helm('install', ...release, CHART, `--set-json=${JSON.stringify(values)}`, '--wait');
      try {
        expect(await helm('get', 'manifest', ...release)).not.toMatch(/ClusterRole|CustomResourceDefinition/);
        await ignored.apply(witness('hello', 1));
        await watched.deploy(witness('hello', 1));
        expect((await watched.askService('/hello')).body.version).toBe(1);
        expect(await ignored.list('runtime')).toEqual([]);
        expect(await home.kubectl('logs', 'deployment/team-graft')).not.toMatch(/forbidden/i);
        await ignored.kubectl('delete', 'bundle/hello');
      } finally {
        await helm('uninstall', ...release, '--wait');
      }
    });
  });
});
