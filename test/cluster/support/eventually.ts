import { vi } from 'vitest';

/** Runs `attempt` until it stops throwing, and returns its result. Unlike `expect.poll`, this works in hooks too. */
export function eventually<Result>(attempt: () => Promise<Result>, interval = 250): Promise<Result> {
  return vi.waitFor(attempt, { timeout: 120_000, interval });
}
