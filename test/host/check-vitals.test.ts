import { expect, test } from 'vitest';
import { checkVitals } from '../../runtime/protocol/check-vitals.ts';

const fault = (code) => ({ code, message: '', remedy: '' });

test.each([
  ['no traffic', {}, {}, true, undefined],
  ['errors within the allowance', {}, { requests: 1000, errors: 50 }, true, undefined],
  ['errors past the allowance', {}, { requests: 1000, errors: 51 }, false, 'ErrorRateRose'],
  ['a few errors, early', {}, { requests: 4, errors: 4 }, false, undefined],
  ['a few errors, at the end', {}, { requests: 4, errors: 4 }, true, 'ErrorRateRose'],
  ['errors from before the commit', { requests: 90, errors: 90 }, { requests: 200, errors: 90 }, true, undefined],
  ['a run of bad luck at the old rate', { errorRate: 0.5 }, { requests: 10, errors: 8 }, false, undefined],
  ['a real rise over the old rate', { errorRate: 0.5 }, { requests: 1000, errors: 800 }, false, 'ErrorRateRose'],
  ['an uncaught error', {}, { uncaught: 1, lastError: fault('Uncaught') }, false, 'Uncaught'],
  ['an uncaught error, as before', { troubled: true }, { uncaught: 1, lastError: fault('Uncaught') }, true, undefined],
  ['a health check that is warming up', {}, { unhealthy: fault('Unhealthy') }, false, undefined],
  ['a health check that fails at the end', {}, { unhealthy: fault('Unhealthy') }, true, 'Unhealthy'],
])('%s', (_, baseline, vitals, final, code) => {
  const zero = { requests: 0, errors: 0, uncaught: 0 };
  const evidence = {
    baseline: { ...zero, errorRate: 0, troubled: false, ...baseline },
    vitals: { ...zero, ...vitals },
    stayedUnhealthy: false,
    final,
  };
  expect(checkVitals(evidence, 5)?.code).toBe(code);
});
