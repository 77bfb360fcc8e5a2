import { setTimeout } from 'node:timers/promises';

/** By nearest rank, so it is always a value that was seen. */
export function percentile(samples: number[], percent: number): number {
  return samples.toSorted((a, b) => a - b)[Math.max(0, Math.ceil((samples.length * percent) / 100) - 1)];
}

export const median = (samples: number[]) => percentile(samples, 50);
export const sum = (samples: number[]) => samples.reduce((total, sample) => total + sample, 0);
export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

/** Calls `sample` this many times, each after the one before. */
export async function repeat<Sample>(count: number, sample: (index: number) => Promise<Sample>): Promise<Sample[]> {
  const samples: Sample[] = [];
  for (const index of range(count)) samples.push(await sample(index));
  return samples;
}

/** Gives each contender one turn in each round, and rotates who goes first, so that a drifting machine favours none. */
export async function interleave<Sample>(
  rounds: number,
  contenders: Record<string, () => Promise<Sample>>,
): Promise<Record<string, Sample[]>> {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name): [string, Sample[]] => [name, []]));
  for (const round of range(rounds)) {
    for (const turn of range(names.length)) {
      const name = names[(round + turn) % names.length];
      samples[name].push(await contenders[name]());
    }
  }
  return samples;
}

/** For setting up and settling, never for what is timed. Gives the first truthy result; a throw counts as "not yet". */
export async function until<Result>(what: string, attempt: () => Result | Promise<Result>, intervalMs = 20) {
  let cause: unknown;
  for (const deadline = performance.now() + 300_000; performance.now() < deadline; await setTimeout(intervalMs)) {
    try {
      const result = await attempt();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`Gave up waiting for ${what}`, { cause });
}

/** Rejects when `work` takes far longer than any sample should. */
export async function bounded<Result>(what: string, work: Promise<Result>, seconds = 120): Promise<Result> {
  const { promise, timer } = failAfter(seconds, `Gave up waiting for ${what}`);
  return Promise.race([work, promise]).finally(() => clearTimeout(timer));
}

function failAfter(seconds: number, message: string) {
  let timer: NodeJS.Timeout | undefined;
  const promise = new Promise<never>((_, reject) => {
    timer = globalThis.setTimeout(() => reject(new Error(message)), seconds * 1000);
  });
  return { promise, timer };
}
