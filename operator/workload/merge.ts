/** An object of the Kubernetes API, or a part of one, whose shape only the API server checks. */
export type Fields = Record<string, unknown>;

export const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The lists of a pod template that merge item by item, and the field that identifies an item. */
const MERGE_KEYS = new Map([
  ['containers', 'name'],
  ['initContainers', 'name'],
  ['env', 'name'],
  ['volumes', 'name'],
  ['imagePullSecrets', 'name'],
  ['volumeMounts', 'mountPath'],
  ['ports', 'containerPort'],
]);

/** Of each group an object may have only one, so giving one drops the others. */
const ALTERNATIVES = [
  ['value', 'valueFrom'],
  ['exec', 'httpGet', 'tcpSocket', 'grpc', 'sleep'],
];

/** Objects merge, `null` removes, the lists above merge by their key, and all other lists replace. */
export function mergeOver(base: Fields, overlay: Fields): Fields {
  const result = new Map(Object.entries(base));
  for (const group of ALTERNATIVES) {
    if (group.some((field) => overlay[field])) group.forEach((field) => field in overlay || result.delete(field));
  }
  for (const [field, value] of Object.entries(overlay)) {
    if (value === null) result.delete(field);
    else result.set(field, mergeField(field, result.get(field), value));
  }
  return Object.fromEntries(result);
}

function mergeField(field: string, base: unknown, overlay: unknown): unknown {
  if (isObject(overlay)) return mergeOver(isObject(base) ? base : {}, overlay);
  const key = MERGE_KEYS.get(field);
  if (key === undefined || !Array.isArray(base) || !Array.isArray(overlay)) return overlay;
  const items: unknown[] = [...base];
  for (const item of overlay) {
    const index = isObject(item) ? base.findIndex((other: Fields | null) => other?.[key] === item[key]) : -1;
    if (index === -1) items.push(item);
    // A volume has one source, of dozens, so it is replaced whole.
    else items[index] = field === 'volumes' ? item : mergeOver(base[index], item);
  }
  return items;
}
