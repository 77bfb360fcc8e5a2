import { expect, test } from 'vitest';
import { createMetrics } from '../../operator/controller/metrics.ts';
import { noticesFor, readyVersion } from '../../operator/controller/notices.ts';
import { SUPERVISED } from '../support/supervised.ts';

test('counts what is on probation or quarantined, also behind a newer version that failed', async () => {
  const feature = { ...SUPERVISED[0], kind: 'Feature', status: { members: [{ name: 'a', state: 'Quarantined' }] } };
  const { registry } = createMetrics(() => [...SUPERVISED, feature]);
  const { values } = await registry.getSingleMetric('graft_operator_supervised_resources').get();
  expect(values.map(({ labels, value }) => [labels.kind, labels.state, value])).toEqual([
    ['Bundle', 'Probation', 2],
    ['Bundle', 'Quarantined', 3],
    ['Feature', 'Quarantined', 1],
  ]);
});

test('a passed probation and a quarantine are each one Event', () => {
  const [{ status: watched }, , { status: passed }, { status: quarantined }] = SUPERVISED;
  const reasons = (before, now) => noticesFor(before, now, readyVersion(watched)).map(({ reason }) => reason);
  expect(reasons(watched, passed)).toEqual(['ProbationPassed']);
  expect(reasons(passed, passed)).toEqual([]);
  expect(reasons(watched, quarantined)).toEqual(['Quarantined']);
  expect(reasons(quarantined, quarantined)).toEqual([]);
});
