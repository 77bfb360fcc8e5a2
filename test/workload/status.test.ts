import { describe, expect, test } from 'vitest';
import { FAULTS } from '../../operator/controller/faults.ts';
import { noticesFor, readyVersion } from '../../operator/controller/notices.ts';
import { runtimeStatus } from '../../operator/controller/runtime-status.ts';
import { contradictions } from '../support/status-contradictions.ts';
import { build, runtimeOf } from './fixture.ts';

const runtime = runtimeOf({ replicas: 2 });

function statusWith({ deployment = {}, ...facts }) {
  const status = { observedGeneration: 3, replicas: 2, updatedReplicas: 2, readyReplicas: 2, ...deployment };
  return runtimeStatus({
    runtime,
    applied: { deploymentGeneration: 3 },
    deployment: { ...build(runtime), status },
    pods: [],
    serving: 2,
    engine: { summary: { bundles: 1, pods: [], heldRemovals: [] } },
    ...facts,
  });
}

const short = (condition) => ({ deployment: { readyReplicas: 1, conditions: [condition] } });
const taken = { applied: { fault: { ...FAULTS.ObjectNameTaken, message: 'taken' } } };

test.each([
  ['all pods serve', {}, 'Ready Available'],
  ['the Service does not route yet', { serving: 0 }, 'Reconciling WaitingForPods'],
  ['the cached Deployment is behind', { applied: { deploymentGeneration: 4 } }, 'Reconciling WaitingForPods'],
  ['old pods remain', { deployment: { replicas: 3 } }, 'Reconciling ReplacingPods'],
  [
    'pods are refused',
    short({ type: 'ReplicaFailure', status: 'True', message: 'quota' }),
    'Reconciling PodsNotCreated',
  ],
  ['pods never come up', short({ reason: 'ProgressDeadlineExceeded' }), 'Stalled PodsNotReady'],
  ['its name is taken', taken, 'Stalled ObjectNameTaken'],
])("a Runtime's status when %s", (_, facts, expected) => {
  const status = statusWith(facts);
  const { type, reason } = status.conditions.at(-1);
  expect(`${type} ${reason}`).toBe(expected);
  expect(contradictions({ ...runtime, status })).toEqual([]);
});

describe('Events', () => {
  const [ready, waiting, stalled] = [{}, { serving: 0 }, taken].map(statusWith);

  test('a version is announced once, however often pods come and go', () => {
    expect(noticesFor(waiting, ready, undefined)).toMatchObject([{ type: 'Normal' }]);
    expect(noticesFor(ready, waiting, readyVersion(ready))).toEqual([]);
    expect(noticesFor(waiting, ready, readyVersion(ready))).toEqual([]);
    expect(noticesFor(ready, { ...ready, digest: 'new' }, readyVersion(ready))).toHaveLength(1);
  });

  test('a fault is told once for each generation, with its place', () => {
    const located = { ...stalled, fault: { ...stalled.fault, location: 'index.ts:3:9' } };
    expect(noticesFor(ready, located, undefined)).toEqual([
      { type: 'Warning', reason: 'ObjectNameTaken', message: 'index.ts:3:9: taken' },
    ]);
    expect(noticesFor(located, located, undefined)).toEqual([]);
    expect(noticesFor(located, { ...located, observedGeneration: 2 }, undefined)).toHaveLength(1);
  });
});
