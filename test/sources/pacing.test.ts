import { describe, expect, it } from 'vitest';
import { createLane } from '../../operator/sources/lane.ts';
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
])('waits after %j for about %s ms', (standing, longest, middling) => {
  expect([nextDelayMs(standing, 0), nextDelayMs(standing, 0.5)]).toEqual([longest, middling]);
});

describe('a lane', () => {
  const { signal } = new AbortController();

  it('lets tasks past those that are stuck, up to its bound', async () => {
    const lane = createLane({ width: 1, patienceMs: 5, most: 3 });
    const ends = [];
    const tasks = [0, 1, 2, 3].map(() => lane(signal, () => new Promise((resolve) => ends.push(resolve))));
    expect(ends).toHaveLength(1);
    await expect.poll(() => ends.length).toBe(3);
    ends[1]('second');
    expect(await tasks[1]).toBe('second');
    await expect.poll(() => ends.length).toBe(4);
  });

  it('goes on after a failure, and never runs a task that was given up', async () => {
    const lane = createLane({ width: 1, patienceMs: 60_000, most: 1 });
    const givenUp = new AbortController();
    const ran = [];
    const tasks = [
      lane(signal, () => Promise.reject(new Error('failed'))),
      lane(givenUp.signal, async () => ran.push('given up')),
      lane(signal, async () => ran.push('last')),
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
