import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

/** Values are read, merged and compared on the one thread that serves every namespace. */
export const VALUE_LIMITS = { fileBytes: 256 * 2 ** 10, referencedBytes: 2 ** 20, depth: 64 } as const;

/** The API server takes JSON that is nested deeper than the call stack allows, so this comes before all that recurses. */
export function checkDepth(properties: object): void {
  let level = [properties];
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > VALUE_LIMITS.depth) {
      throw new GraftError(FAULTS.ValuesTooLarge, `The properties are nested more than ${VALUE_LIMITS.depth} deep.`);
    }
    level = level.flatMap(Object.values).filter((value) => typeof value === 'object' && value !== null);
  }
}

export function checkReferencedSize(bytes: number): void {
  if (bytes <= VALUE_LIMITS.referencedBytes) return;
  const message = `valuesFrom reads ${bytes} bytes, over the limit of ${VALUE_LIMITS.referencedBytes / 2 ** 20} MiB.`;
  throw new GraftError(FAULTS.ValuesTooLarge, message);
}
