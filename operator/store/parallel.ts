import pMap from 'p-map';

/** Runs a few tasks at a time. After a failure it starts no more, and rejects only once those under way have ended. */
export async function inParallel<T, Result>(
  items: readonly T[],
  task: (item: T) => Promise<Result>,
): Promise<Result[]> {
  const errors: unknown[] = [];
  const attempt = (item: T): unknown => errors.length > 0 || task(item).catch((error) => errors.push(error));
  const results = await pMap(items, attempt, { concurrency: 8 });
  if (errors.length > 0) throw errors[0];
  return results as Result[];
}
