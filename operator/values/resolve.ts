import type { Deployable, ManagedServiceConfig, ValueSource } from '../../crds/index.ts';
import { type Fault, GraftError, type Json, type JsonObject } from '../../runtime/protocol/index.ts';
import { isObject, mergeProperties } from '../plan/merge.ts';
import type { ConfigInput } from '../plan/types.ts';
import { FAULTS } from './base/faults.ts';
import { checkProperties, checkReferencedSize } from './base/limits.ts';
import { decodeText } from './base/text.ts';
import { parseValuesFile } from './files.ts';
import { keysReference, type Lookup, type Reference, type References, sourceReferences } from './references.ts';

export type ResolvedConfig =
  { state: 'pending' } | { state: 'failed'; fault: Fault } | { state: 'ready'; config: ConfigInput };

/** What is shown in place of a secret value. */
const MASK = '***';

/** Every Secret and ConfigMap that a resource names, once each. */
export function referencesOf(resource: Deployable): Reference[] {
  return [...new Map(listReferences(resource).map((it) => [`${it.kind}/${it.name}`, it])).values()];
}

function listReferences({ kind, spec }: Deployable): Reference[] {
  if (kind === 'ManagedServiceConfig') return spec.valuesFrom.map(referenceOf);
  const bundles = kind === 'Bundle' ? [spec] : [spec, ...spec.conditionals].flatMap((part) => part.bundles);
  return bundles.flatMap(({ source }) => sourceReferences(source).concat(keysReference(source) ?? []));
}

function targetOf(source: ValueSource): { name: string; key?: string } {
  return (source.secretKeyRef ?? source.secretRef ?? source.configMapKeyRef ?? source.configMapRef)!;
}

function referenceOf(source: ValueSource): Reference {
  return { kind: (source.secretKeyRef ?? source.secretRef) ? 'Secret' : 'ConfigMap', name: targetOf(source).name };
}

/** Merges each of `valuesFrom` over `properties`. It is whole or nothing: no partial value comes out. */
export function resolveConfig({ metadata, spec }: ManagedServiceConfig, references: References): ResolvedConfig {
  const lookups = spec.valuesFrom.map((source) => references.get(referenceOf(source)));
  if (lookups.some(({ state }) => state === 'loading')) return { state: 'pending' };
  try {
    checkProperties(spec.properties);
    checkReferencedSize(spec.valuesFrom.reduce((sum, source, index) => sum + sizeOf(source, lookups[index]!), 0));
    const layers = spec.valuesFrom.map((source, index) => ({
      values: read(source, lookups[index]!),
      secret: referenceOf(source).kind === 'Secret',
    }));
    // Merging trees of flags as the values are merged tells which secret values are still in place.
    const flags = layers.map(({ values, secret }) => flagged(values, secret)).reduce(mergeProperties, {});
    const config: ConfigInput = {
      pid: spec.factoryPid ?? spec.pid ?? metadata.name,
      ...(spec.factoryPid !== undefined && { instance: metadata.name }),
      properties: layers.map(({ values }) => values).reduce(mergeProperties, spec.properties as JsonObject),
      secrets: [...new Set(layers.flatMap(({ values, secret }) => (secret ? textsOf(values) : [])))],
      secretPaths: flaggedPaths(flags),
    };
    return { state: 'ready', config };
  } catch (error) {
    if (error instanceof GraftError) return { state: 'failed', fault: error.fault };
    throw error;
  }
}

function sizeOf(source: ValueSource, lookup: Lookup): number {
  const { key } = targetOf(source);
  const entries = lookup.state === 'found' ? [...lookup.data] : [];
  return entries.reduce((sum, [name, bytes]) => sum + (name === (key ?? name) ? bytes.length : 0), 0);
}

/** However many configs read a file, it is parsed once. */
const parsed = new WeakMap<Buffer, JsonObject>();

function read(source: ValueSource, lookup: Lookup): JsonObject {
  const { kind, name } = referenceOf(source);
  if (lookup.state !== 'found') throw new GraftError(FAULTS[`${kind}NotFound`], `${kind} ${name} does not exist.`);
  const { key } = targetOf(source);
  const keys = [...lookup.data.keys()].sort();
  const label = (of: string): string => `Key ${of} of ${kind} ${name}`;
  const textOf = (of: string): string => decodeText(lookup.data.get(of)!, { name: label(of) });
  if (key === undefined) return Object.fromEntries(keys.map((each) => [each, textOf(each)]));

  const bytes = lookup.data.get(key);
  if (!bytes) {
    const listed = keys.length > 20 ? [...keys.slice(0, 20), '...'] : keys;
    const message = `${kind} ${name} has no key ${key}. Its keys: ${listed.join(', ') || 'none'}.`;
    throw new GraftError(FAULTS.KeyNotFound, message);
  }
  if (source.property !== undefined) return { [source.property]: textOf(key) };
  if (!parsed.has(bytes)) parsed.set(bytes, parseValuesFile(key, bytes, label(key)));
  return parsed.get(bytes)!;
}

function flagged(values: JsonObject, flag: boolean): JsonObject {
  const entries = Object.entries(values).map(([key, value]) => [key, isObject(value) ? flagged(value, flag) : flag]);
  return Object.fromEntries(entries);
}

function flaggedPaths(flags: Json, path: string[] = []): string[][] {
  if (isObject(flags)) return Object.entries(flags).flatMap(([key, flag]) => flaggedPaths(flag, [...path, key]));
  return flags ? [path] : [];
}

/** A value with white space around it is listed without that too, since code often trims what it is given. */
function textsOf(value: Json): string[] {
  if (value === null) return [];
  if (typeof value === 'object') return Object.values(value).flatMap(textsOf);
  const text = String(value);
  return text.trim() === '' ? [] : [text, text.trim()];
}

/** A copy for display, with {@link MASK} for whatever is at one of the paths. */
export function maskSecrets(properties: JsonObject, secretPaths: readonly (readonly string[])[]): JsonObject {
  const below = new Map<string | undefined, string[][]>();
  for (const [key, ...rest] of secretPaths) if (!below.get(key)?.push(rest)) below.set(key, [rest]);
  const masked = Object.entries(properties).map(([key, value]): [string, Json] => {
    const paths = below.get(key) ?? [];
    if (paths.some(({ length }) => length === 0)) return [key, MASK];
    return [key, isObject(value) ? maskSecrets(value, paths) : value];
  });
  return Object.fromEntries(masked);
}
