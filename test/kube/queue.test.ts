import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { KeyedQueue } from '../../operator/kube/queue.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const elapse = (ms: number) => vi.advanceTimersByTimeAsync(ms);

function queueOf(work: (key: string) => unknown = () => {}, concurrency = 2, group?) {
  const runs: string[] = [];
  const stop = new AbortController();
  const run = async (key: string) => {
    runs.push(key);
    await work(key);
  };
  return { runs, stop, queue: new KeyedQueue({ concurrency, run, group, failed() {}, signal: stop.signal }) };
}

const slowly = () => new Promise((resolve) => setTimeout(resolve, 100));

test('duplicates merge', async () => {
  const { queue, runs } = queueOf();
  for (const key of 'abab') queue.add(key);
  await elapse(10);
  expect(runs).toEqual(['a', 'b']);
});

test('a key added while it runs runs again afterwards, not beside itself', async () => {
  const { queue, runs } = queueOf(slowly);
  queue.add('a');
  await elapse(10);
  queue.add('a');
  await elapse(50);
  expect(runs).toEqual(['a']);
  await elapse(500);
  expect(runs).toEqual(['a', 'a']);
});

test('no more keys run at once than allowed', async () => {
  const { queue, runs } = queueOf(slowly);
  for (const key of 'abcde') queue.add(key);
  await elapse(50);
  expect(runs).toEqual(['a', 'b']);
  await elapse(500);
  expect(runs).toEqual([...'abcde']);
});

test('the earliest request for a key stands, so that steady changes cannot put it off', async () => {
  const { queue, runs } = queueOf();
  queue.add('a', 1000);
  queue.add('a', 30);
  await elapse(20);
  queue.add('a', 30);
  await elapse(15);
  expect(runs).toEqual(['a']);
  await elapse(2000);
  expect(runs).toEqual(['a']);
});

test('a failing key backs off, and holds up no other', async () => {
  const { queue, runs } = queueOf((key) => key === 'bad' && Promise.reject(new Error('no')), 1);
  queue.add('bad');
  await elapse(7000);
  expect(runs).toHaveLength(7);
  queue.add('good');
  await elapse(5);
  expect(runs.at(-1)).toBe('good');
});

test('groups take turns, and a waiting key can move to another', async () => {
  const urgent = new Set();
  const { queue, runs } = queueOf(slowly, 1, (key) => (urgent.has(key) ? 'urgent' : key[0]));
  for (const key of ['a1', 'a2', 'a3', 'a4', 'b1', 'b2']) queue.add(key);
  urgent.add('a4');
  queue.add('a4', 30);
  await elapse(1000);
  expect(runs).toEqual(['a1', 'b1', 'a4', 'a2', 'b2', 'a3']);
});

test('nothing starts once it is stopped', async () => {
  const { queue, runs, stop } = queueOf();
  queue.add('now');
  queue.add('later', 50);
  stop.abort();
  await elapse(100);
  expect(runs).toEqual([]);
});
