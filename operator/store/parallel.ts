const WIDTH = 8;

/** Runs a few tasks at a time. After a failure it starts no more, and rejects once those under way have ended. */
export async function inParallel<T>(items: readonly T[], task: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values();
  const errors: unknown[] = [];
  async function work(): Promise<void> {
    for (const item of queue) {
      await task(item).catch((error: unknown) => errors.push(error));
      if (errors.length > 0) return;
    }
  }
  await Promise.all(Array.from({ length: WIDTH }, work));
  if (errors.length > 0) throw errors[0];
}
