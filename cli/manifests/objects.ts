import { z } from 'zod';
import { objectName } from '../../crds/fields.ts';
import {
  API_VERSION,
  type Deployable,
  GROUP,
  type GraftResource,
  type Kind,
  KINDS,
  type ObjectMeta,
} from '../../crds/index.ts';
import { type Fault, GraftError, type Json, type JsonObject } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../faults.ts';
import { type Line, toned } from '../output/text.ts';
import { dataOf } from '../../operator/kube/objects.ts';
import { isObject } from '../../operator/values/merge.ts';
import { parseYaml, type YamlDocument } from './yaml.ts';

/** A Secret or a ConfigMap. */
export interface DataObject {
  kind: 'Secret' | 'ConfigMap';
  metadata: ObjectMeta;
  data: ReadonlyMap<string, Buffer>;
}

export interface Declared<T extends GraftResource | DataObject = GraftResource | DataObject> {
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

const texts = z.record(z.string(), z.string());
const base64 = z
  .string()
  .transform((text) => text.replace(/[\r\n]/g, ''))
  .pipe(z.base64());
const metadata = z.object({
  name: objectName,
  namespace: z.string().optional(),
  labels: texts.optional(),
  annotations: texts.optional(),
});
const head = { apiVersion: z.literal('v1'), kind: z.string(), metadata, immutable: z.boolean().optional() };
const encoded = z.record(z.string(), base64).optional();

const DATA_SCHEMAS = {
  Secret: z.strictObject({ ...head, type: z.string().optional(), data: encoded, stringData: texts.optional() }),
  ConfigMap: z.strictObject({ ...head, data: texts.optional(), binaryData: encoded }),
};

function resourceSchema(kind: Kind): z.ZodType {
  const spec = z.preprocess((value) => value ?? {}, KINDS[kind].spec);
  return z
    .strictObject({
      apiVersion: z.literal(API_VERSION),
      kind: z.string(),
      metadata,
      spec,
      status: z.unknown().optional(),
    })
    .transform(({ status: _status, ...resource }) => resource);
}

/** The API server drops a field that is null, but for those inside free-form values. */
function withoutNulls(value: Json): Json {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const entries = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(
    entries.map(([key, field]) => [key, key === 'properties' || key === 'template' ? field : withoutNulls(field)]),
  );
}

function schemaFor({ apiVersion, kind }: JsonObject): z.ZodType | undefined {
  if (typeof kind !== 'string' || typeof apiVersion !== 'string') {
    return z.object({ apiVersion: z.string(), kind: z.string() });
  }
  if ((kind === 'Secret' || kind === 'ConfigMap') && !apiVersion.includes('/')) return DATA_SCHEMAS[kind];
  if (!apiVersion.startsWith(GROUP)) return undefined;
  return Object.hasOwn(KINDS, kind) ? resourceSchema(kind as Kind) : z.object({ kind: z.enum(Object.keys(KINDS)) });
}

function collect({ value, locate }: YamlDocument, into: Manifests): void {
  // YAML that is meant for another tool, such as a lockfile, has neither field.
  if (!isObject(value) || (value.apiVersion === undefined && value.kind === undefined)) return;
  if (String(value.kind).endsWith('List') && Array.isArray(value.items)) {
    for (const [index, item] of value.items.entries()) {
      const kind = String(value.kind).slice(0, -'List'.length);
      const typed = kind && isObject(item) ? { apiVersion: value.apiVersion ?? null, kind, ...item } : item;
      collect({ value: typed, locate: (path) => locate(['items', index, ...path]) }, into);
    }
    return;
  }
  const written = withoutNulls(value) as JsonObject;
  const label = [written.kind, isObject(written.metadata) && written.metadata.name].filter(Boolean).join('/');
  const result = schemaFor(written)?.safeParse(written);
  if (!result) into.foreign.push(label);
  else if (result.success) into.objects.push({ object: toObject(result.data), written, location: locate([]) });
  else into.faults.push(...result.error.issues.map((issue) => toFault(issue, label, locate)));
}

function toObject(parsed: unknown): GraftResource | DataObject {
  const object = parsed as GraftResource | DataObject;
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
    for (const document of parseYaml(text, file)) collect(document, manifests);
  } catch (error) {
    if (!(error instanceof GraftError)) throw error;
    manifests.faults.push(error.fault);
  }
  return manifests;
}

export const keyOf = ({ kind, metadata }: { kind: string; metadata: { name: string } }): string =>
  `${kind}/${metadata.name}`;

export const isData = (object: GraftResource | DataObject): object is DataObject =>
  object.kind === 'Secret' || object.kind === 'ConfigMap';

export const isDeployable = (object: GraftResource | DataObject): object is Deployable =>
  !isData(object) && object.kind !== 'Runtime';

export const skippedLine = (key: string): Line =>
  toned('dim', `Skipping ${key}: Graft reads only its own kinds, Secrets and ConfigMaps.`);
