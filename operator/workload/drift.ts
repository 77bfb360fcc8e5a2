import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { GROUP } from '../../crds/index.ts';
import type { KubeObject } from '../kube/objects.ts';
import { isObject } from './merge.ts';

const HASH_ANNOTATION = `${GROUP}/applied`;

/** Adds a hash of the object to it. That is how {@link covers} notices a field that is no longer wanted. */
export function stamped<T extends KubeObject>(object: T): T {
  const hash = createHash('sha256').update(JSON.stringify(object)).digest('hex').slice(0, 16);
  const annotations = { ...object.metadata.annotations, [HASH_ANNOTATION]: hash };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

/** Whether `live` has all that is `wanted`. What the API server or others have added does not count. */
export function covers(live: unknown, wanted: unknown): boolean {
  if (wanted === undefined) return true;
  if (Array.isArray(wanted)) {
    const items: unknown = live ?? [];
    if (!Array.isArray(items) || !wanted.every(isObject)) return isDeepStrictEqual(items, wanted);
    // Items mostly keep their places, which spares a long list the search.
    return wanted.every(
      (item, index) =>
        (index < items.length && covers(items[index], item)) || items.some((other) => covers(other, item)),
    );
  }
  if (!isObject(wanted)) return live === wanted;
  const fields = isObject(live) ? live : {};
  // A selector with one label more selects other pods.
  return Object.entries(wanted).every(([field, value]) =>
    field === 'selector' ? isDeepStrictEqual(fields[field], value) : covers(fields[field], value),
  );
}
