/** The wait in milliseconds after so many failures in a row: doubling, with jitter, up to a ceiling. */
export function backoff(failures: number, firstMs: number, longestMs: number): number {
  return Math.min(longestMs, firstMs * 2 ** (failures - 1)) * (0.75 + Math.random() / 4);
}
