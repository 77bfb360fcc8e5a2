import { z } from 'zod';
import { API_VERSION, type Deployable, type GraftResource, type ObjectMeta } from '../../crds/index.ts';
import { dataOf } from '../../operator/kube/objects.ts';
import { isObject } from '../../operator/plan/merge.ts';
import { type Fault, GraftError, type Json, type JsonObject } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { type Line, toned } from '../output/text.ts';
import { FREE_FORM } from './losses.ts';
import { isManifest, readsKind, schemaFor } from './schemas.ts';
import { parseDocuments, type YamlDocument } from './yaml.ts';

/** A Secret or a ConfigMap. */
export interface DecodedData {
  kind: 'Secret' | 'ConfigMap';
  metadata: ObjectMeta;
  data: ReadonlyMap<string, Buffer>;
}

export interface Declared<T extends GraftResource | DecodedData = GraftResource | DecodedData> {
  /** Checked, and with its defaults. */
  object: T;
  /** As its author wrote it. */
  written: JsonObject;
  location: string;
  /** No manifest declares it: it stands for a package, and says nothing but its source. */
  implied?: boolean;
}

export interface Manifests {
  objects: Declared[];
  /** Objects of kinds that Graft does not read, as `Kind/name`. */
  foreign: string[];
  faults: Fault[];
}

type Item = Pick<YamlDocument, 'value' | 'locate'>;

/** The API server drops a field that is null, but for those inside free-form values. */
function withoutNulls(value: Json): Json {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const entries = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(entries.map(([key, field]) => [key, FREE_FORM.has(key) ? field : withoutNulls(field)]));
}

/** The objects of a document: itself, or the items of a List. */
function* itemsOf({ value, locate }: Item): Generator<Item> {
  if (!isObject(value) || !String(value.kind).endsWith('List') || !Array.isArray(value.items)) {
    return yield { value, locate };
  }
  const kind = String(value.kind).slice(0, -'List'.length);
  for (const [index, item] of value.items.entries()) {
    const typed = kind && isObject(item) ? { apiVersion: value.apiVersion ?? null, kind, ...item } : item;
    yield* itemsOf({ value: typed, locate: (path) => locate(['items', index, ...path]) });
  }
}

/** Says whether the object is one that Graft reads. */
function collect({ value, locate }: Item, into: Manifests): boolean {
  if (!isObject(value) || !isManifest(value)) return false;
  const written = withoutNulls(value) as JsonObject;
  const label = [written.kind, isObject(written.metadata) && written.metadata.name].filter(Boolean).join('/');
  const result = schemaFor(written)?.safeParse(written);
  if (!result)
    into.foreign.push(readsKind(String(written.kind)) ? `${label} of apiVersion ${written.apiVersion}` : label);
  else if (result.success) into.objects.push({ object: toObject(result.data), written, location: locate([]) });
  else into.faults.push(...result.error.issues.map((issue) => toFault(issue, label, locate)));
  return result !== undefined;
}

/** What YAML loses matters only in Graft's objects, but a missing separator may have cost one of those. */
function collectDocument(document: YamlDocument, into: Manifests): void {
  if (document.joined) return void into.faults.push(document.joined);
  const read = [...itemsOf(document)].map((item) => collect(item, into));
  if (read.includes(true)) into.faults.push(...document.losses);
}

function toObject(parsed: unknown): GraftResource | DecodedData {
  const object = parsed as GraftResource | DecodedData;
  if (object.kind !== 'Secret' && object.kind !== 'ConfigMap') return object;
  return { kind: object.kind, metadata: object.metadata, data: dataOf(object.kind, object) };
}

function toFault(issue: z.core.$ZodIssue, label: string, locate: YamlDocument['locate']): Fault {
  const path = issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path;
  const message = [label, z.core.toDotPath(issue.path), issue.message].filter(Boolean).join(': ');
  const unquoted = /expected string, received (boolean|number)/.test(issue.message);
  const remedy = unquoted ? 'Put the value in quotes: YAML reads 1.0, yes and off as numbers and booleans.' : undefined;
  return { ...FAULTS.ManifestInvalid, ...(remedy && { remedy }), message, location: locate(path) };
}

/** Reads and checks the objects of one file. */
export function parseManifests(text: string, file: string): Manifests {
  const manifests: Manifests = { objects: [], foreign: [], faults: [] };
  try {
    for (const document of parseDocuments(text, file)) collectDocument(document, manifests);
  } catch (error) {
    if (!(error instanceof GraftError)) throw error;
    manifests.faults.push(error.fault);
  }
  return manifests;
}

export const objectKey = ({ kind, metadata }: { kind: string; metadata: { name: string } }): string =>
  `${kind}/${metadata.name}`;

export const isData = (object: GraftResource | DecodedData): object is DecodedData =>
  object.kind === 'Secret' || object.kind === 'ConfigMap';

export const isDeployable = (object: GraftResource | DecodedData): object is Deployable =>
  !isData(object) && object.kind !== 'Runtime';

export const skippedLine = (key: string): Line =>
  toned('dim', `Skipping ${key}: Graft reads only ${API_VERSION}, Secrets and ConfigMaps.`);
