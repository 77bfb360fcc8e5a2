import { describe, expect, test } from 'vitest';
import { covers, stamped } from '../../operator/workload/drift.ts';
import { ownership } from '../../operator/workload/names.ts';
import { imageOf } from '../../operator/workload/pod-template.ts';
import { build, runtimeOf } from './fixture.ts';

const podOf = (spec) => build(runtimeOf({ template: { spec } })).spec.template.spec;
const containerOf = (container) => podOf({ containers: [{ name: 'runtime', ...container }] }).containers[0];
const nodeOptions = (container) => containerOf(container).env.find(({ name }) => name === 'NODE_OPTIONS');

describe('the template', () => {
  test('merges containers by name, and leaves the rest of the runtime container', () => {
    const runtime = { name: 'runtime', resources: { limits: { cpu: 2 } } };
    const { containers } = podOf({ containers: [{ name: 'proxy', image: 'proxy:1' }, runtime] });
    expect(containers).toMatchObject([
      { name: 'runtime', image: 'graft:1', resources: { limits: { cpu: 2, memory: '1Gi' } } },
      { name: 'proxy' },
    ]);
  });

  test('replaces a volume whole, and a probe handler by another', () => {
    const tmp = { name: 'tmp', persistentVolumeClaim: { claimName: 'scratch' } };
    expect(podOf({ volumes: [tmp] }).volumes.filter(({ name }) => name === 'tmp')).toEqual([tmp]);
    const { livenessProbe } = containerOf({ livenessProbe: { tcpSocket: { port: 8080 } } });
    expect(livenessProbe).toMatchObject({ tcpSocket: { port: 8080 }, periodSeconds: 5 });
    expect(livenessProbe).not.toHaveProperty('httpGet');
  });

  test('removes a field with null', () => {
    expect(containerOf({ livenessProbe: null })).not.toHaveProperty('livenessProbe');
  });

  test('cannot take the pods away from their Runtime', () => {
    const template = { metadata: { labels: { 'graft.dev/runtime': 'other', team: 'a' } } };
    const { labels } = build(runtimeOf({ template })).spec.template.metadata;
    expect(labels).toMatchObject({ 'graft.dev/runtime': 'web', team: 'a' });
  });

  test.each([{ containers: 'x' }, { containers: [null, 3] }, JSON.parse('{"__proto__":{"hostPID":true}}')])(
    'leaves nonsense such as %j for the API server to refuse',
    (spec) => expect(podOf(spec).hostPID).toBeUndefined(),
  );

  test('is the only field of the spec that changes the pods', () => {
    const other = runtimeOf({ replicas: 5, suspend: true, rollout: { drainSeconds: 600 } });
    expect(build(other).spec.template).toEqual(build(runtimeOf()).spec.template);
  });
});

describe('the heap limit', () => {
  test.each([
    ['512Mi', 384],
    ['1.5Gi', 1152],
    ['1G', 715],
    ['1e9', 715],
    [2 ** 28, 192],
  ])('follows a memory limit of %s', (memory, megabytes) => {
    expect(nodeOptions({ resources: { limits: { memory } } }).value).toBe(`--max-old-space-size=${megabytes}`);
  });

  test("gives way to the user's own options, and is absent without a memory limit", () => {
    const env = [{ name: 'NODE_OPTIONS', value: '--max-old-space-size=100' }];
    expect(nodeOptions({ env }).value).toBe('--max-old-space-size=768 --max-old-space-size=100');
    expect(nodeOptions({ resources: { limits: null } })).toBeUndefined();
  });
});

describe('the pin', () => {
  const first = build(runtimeOf());
  const newer = { image: 'graft:2', resources: { limits: { memory: '2Gi' } } };

  test("keeps the Deployment as it is when the operator's image and settings change", () => {
    expect(stamped(build(runtimeOf(), first, newer))).toEqual(stamped(first));
  });

  test('moves once for each new value of the upgrade annotation', () => {
    const asked = runtimeOf({}, { annotations: { 'graft.dev/upgrade': '1' } });
    const moved = build(asked, first, newer);
    expect(imageOf(moved.spec.template)).toBe('graft:2');
    expect(build(asked, moved, { image: 'graft:3' })).toEqual(moved);
    expect(build(runtimeOf(), moved, { image: 'graft:3' })).toEqual(moved);
  });

  test('keeps the image when the Deployment was deleted', () => {
    const { template } = build({ ...runtimeOf(), status: { image: 'graft:1' } }, undefined, newer).spec;
    expect(imageOf(template)).toBe('graft:1');
  });
});

describe('drift', () => {
  const wanted = stamped(build(runtimeOf()));

  test.each([
    ['a default', true, (live) => (live.spec.progressDeadlineSeconds = 600)],
    ['an injected container', true, (live) => live.spec.template.spec.containers.unshift({ name: 'mesh' })],
    ['another image', false, (live) => (live.spec.template.spec.containers[0].image = 'x')],
    ['a lost volume', false, (live) => live.spec.template.spec.volumes.pop()],
    ['a narrower selector', false, (live) => (live.spec.selector.matchLabels.more = 'x')],
  ])('%s is left alone: %s', (_, expected, edit) => {
    const live = structuredClone(wanted);
    edit(live);
    expect(covers(live, wanted)).toBe(expected);
  });

  test('includes a field that the template no longer has', () => {
    expect(covers(stamped(build(runtimeOf({ template: { spec: { hostname: 'x' } } }))), wanted)).toBe(false);
  });
});

test.each([
  ['its own', {}, 'ours'],
  ['an orphan of its own', { ownerReferences: undefined }, 'ours'],
  ['one that is being deleted', { deletionTimestamp: 'now' }, 'leaving'],
  ["an earlier namesake's", build(runtimeOf({}, { uid: 'uid-0' })).metadata, 'leaving'],
  ['one with no owner and no labels', { ownerReferences: undefined, labels: undefined }, 'foreign'],
  ["another controller's", { ownerReferences: [{ apiVersion: 'v1', kind: 'X', controller: true }] }, 'foreign'],
])('a Runtime knows %s', (_, changes, expected) => {
  expect(ownership({ metadata: { ...build(runtimeOf()).metadata, ...changes } }, runtimeOf())).toBe(expected);
});
