import { expect, test } from 'vitest';
import { explainExit } from '../../operator/rollout/rules/outage.ts';
import { EMPTY_PLAN } from '../../runtime/protocol/index.ts';

const exit = { pod: 'a', restarted: true, plan: EMPTY_PLAN, lastTermination: 'OOMKilled' };
const suspects = [{ bundles: ['tried'], crashes: 0 }];

test("a lone change is blamed when the kernel has killed the canary's container for memory", () => {
  expect(explainExit(exit, suspects)).toMatchObject({ bundle: 'tried', fault: { code: 'CanaryLost' } });
});

test('but not for an older kill, when the process has named another bundle', () => {
  const crash = { bundle: 'other', fault: { code: 'EventLoopHung', message: 'It hung.' } };
  expect(explainExit({ ...exit, crash }, suspects)).toBeUndefined();
});
