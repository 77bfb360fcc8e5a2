import pMap from 'p-map';

/** Runs a few tasks at a time. After a failure it starts no more, and rejects only once those under way have ended. */
export async function inParallel<T>(items: readonly T[], task: (item: T) => Promise<unknown>): Promise<void> {
  const errors: unknown[] = [];
  await pMap(items, (item) => errors.length > 0 || task(item).catch((error) => errors.push(error)), { concurrency: 8 });
  if (errors.length > 0) throw errors[0];
}
