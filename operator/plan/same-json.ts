/** Whether two values are the same once stored: neither the order of keys counts, nor a key that is undefined. */
export function sameJson(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b || Array.isArray(a) !== Array.isArray(b)) return false;
  const [left = [], right = []] = [a, b].map((side) => Object.entries(side).filter(([, item]) => item !== undefined));
  const others = new Map(right);
  return left.length === right.length && left.every(([key, item]) => sameJson(item, others.get(key)));
}
