import type { Source } from '../../crds/index.ts';
import { type Data, type Lookup, type References, sourceReferences } from '../values/references.ts';

/** By the data of the ConfigMap that the source names, since the result must be the same object while its parts are. */
const joined = new WeakMap<Data, { parts: Data[]; lookup: Lookup }>();

/** What a source's Secret or ConfigMap holds. An archive in parts has the entries of all of them, in their order. */
export function lookUpSource(references: References, source: Source): Lookup | undefined {
  const lookups = sourceReferences(source).map((reference) => references.get(reference));
  if (!source.configMapRef?.parts) return lookups[0];
  const [named, ...parts] = lookups.flatMap((lookup) => (lookup.state === 'found' ? [lookup.data] : []));
  if (!named || parts.length < lookups.length - 1) {
    return lookups.find(({ state }) => state === 'missing') ?? { state: 'loading' };
  }
  const before = joined.get(named);
  if (before?.parts.length === parts.length && before.parts.every((part, at) => part === parts[at]))
    return before.lookup;
  const entries = parts.flatMap((data) => [...data.values()]);
  const lookup: Lookup = { state: 'found', data: new Map(entries.map((bytes, index) => [String(index), bytes])) };
  joined.set(named, { parts, lookup });
  return lookup;
}
