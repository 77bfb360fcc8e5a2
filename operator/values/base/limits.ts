import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

/** Values are read, merged and compared on the one thread that serves every namespace. */
export const VALUE_LIMITS = { fileBytes: 256 * 2 ** 10, referencedBytes: 2 ** 20, depth: 64 } as const;

/**
 * Checks what a resource states itself. The API server takes JSON that is nested deeper than the call stack allows, so
 * this comes before all that recurses.
 */
export function checkProperties(properties: object): void {
  let level = [properties];
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > VALUE_LIMITS.depth) {
      throw new GraftError(FAULTS.ValuesTooLarge, `The properties are nested more than ${VALUE_LIMITS.depth} deep.`);
    }
    const entries = level.flatMap(Object.entries);
    const [key] = entries.find(([, value]) => wasRounded(value)) ?? [];
    if (key !== undefined) {
      throw new GraftError(
        FAULTS.NumberInexact,
        `The property ${key} is a whole number that is too large to keep exact.`,
      );
    }
    level = entries.map(([, value]) => value).filter((value) => typeof value === 'object' && value !== null);
  }
}

/** The API server keeps 64-bit integers, which JSON.parse rounds. A number of few digits, such as 1e18, is as written. */
function wasRounded(value: unknown): boolean {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return false;
  return Math.abs(value) <= 2 ** 64 && Number(value.toPrecision(15)) !== value;
}

export function checkReferencedSize(bytes: number): void {
  if (bytes <= VALUE_LIMITS.referencedBytes) return;
  const message = `valuesFrom reads ${bytes} bytes, over the limit of ${VALUE_LIMITS.referencedBytes / 2 ** 20} MiB.`;
  throw new GraftError(FAULTS.ValuesTooLarge, message);
}
