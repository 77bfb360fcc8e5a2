import { describe, expect, it } from 'vitest';
import { createLimit } from '../../operator/sources/base/concurrency-limit.ts';
import { nextDelayMs } from '../../operator/sources/schedule.ts';

it.each([
  [{ failures: 0 }, undefined, undefined],
  [{ failures: 0, pollSeconds: 60 }, 60_000, 57_000],
  [{ failures: 1, transient: true }, 1000, 750],
  [{ failures: 4, transient: true, pollSeconds: 3600 }, 8000, 6000],
  [{ failures: 5000, transient: true }, 120_000, 90_000],
  [{ failures: 1, transient: true, retryAfterSeconds: 60 }, 60_000, 63_000],
  [{ failures: 1, transient: true, retryAfterSeconds: 1e9 }, 3_600_000, 3_780_000],
  [{ failures: 0, retryAfterSeconds: 600, pollSeconds: 60 }, 60_000, 57_000],
  [{ failures: 1 }, undefined, undefined],
  [{ failures: 1, pollSeconds: 60 }, 60_000, 57_000],
  [{ failures: 9, pollSeconds: 1 }, 120_000, 90_000],
])('waits after %j for about %s ms', (attempts, longest, middling) => {
  expect([nextDelayMs(attempts, 0), nextDelayMs(attempts, 0.5)]).toEqual([longest, middling]);
});

describe('a concurrency limit', () => {
  const { signal } = new AbortController();

  it('lets tasks past those that are stuck, up to its bound', async () => {
    const limit = createLimit({ width: 1, slowAfterMs: 5, most: 3 });
    const ends = [];
    const tasks = [0, 1, 2, 3].map(() => limit(signal, () => new Promise((resolve) => ends.push(resolve))));
    expect(ends).toHaveLength(1);
    await expect.poll(() => ends.length).toBe(3);
    ends[1]('second');
    expect(await tasks[1]).toBe('second');
    await expect.poll(() => ends.length).toBe(4);
  });

  it('goes on after a failure, and never runs a task that was given up', async () => {
    const limit = createLimit({ width: 1, slowAfterMs: 60_000, most: 1 });
    const givenUp = new AbortController();
    const ran = [];
    const tasks = [
      limit(signal, () => Promise.reject(new Error('failed'))),
      limit(givenUp.signal, async () => ran.push('given up')),
      limit(signal, async () => ran.push('last')),
    ];
    givenUp.abort();
    expect((await Promise.allSettled(tasks)).map(({ status }) => status)).toEqual([
      'rejected',
      'rejected',
      'fulfilled',
    ]);
    expect(ran).toEqual(['last']);
  });
});
