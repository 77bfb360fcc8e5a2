import { z } from 'zod';
import { objectName } from '../../crds/fields.ts';
import { API_VERSION, GROUP, type Kind, KINDS } from '../../crds/index.ts';
import { isObject } from '../../operator/plan/merge.ts';
import type { JsonObject } from '../../runtime/protocol/index.ts';

/** The rest of Kubernetes' metadata, which a manifest from `kubectl get` has and Graft does not write. */
const OTHER_METADATA =
  /^(generateName|uid|resourceVersion|generation|selfLink|creationTimestamp|deletion(Timestamp|GracePeriodSeconds)|ownerReferences|finalizers|managedFields)$/;

const texts = z.record(z.string(), z.string());
const base64 = z
  .string()
  .transform((text) => text.replace(/[\r\n]/g, ''))
  .pipe(z.base64());
const metadata = z.preprocess(
  (value: JsonObject) =>
    isObject(value) ? Object.fromEntries(Object.entries(value).filter(([key]) => !OTHER_METADATA.test(key))) : value,
  z.strictObject({
    name: objectName,
    namespace: z.string().optional(),
    labels: texts.optional(),
    annotations: texts.optional(),
  }),
);
const head = { apiVersion: z.literal('v1'), metadata, immutable: z.boolean().optional() };
const encoded = z.record(z.string(), base64).optional();

function resourceSchema(kind: Kind): z.ZodType {
  const spec = z.preprocess((value) => value ?? {}, KINDS[kind].spec);
  return z
    .strictObject({
      apiVersion: z.literal(API_VERSION),
      kind: z.literal(kind),
      metadata,
      spec,
      status: z.unknown().optional(),
    })
    .transform(({ status: _status, ...resource }) => resource);
}

const SCHEMAS = new Map<string, z.ZodType>([
  [
    'Secret',
    z.strictObject({
      ...head,
      kind: z.literal('Secret'),
      type: z.string().optional(),
      data: encoded,
      stringData: texts.optional(),
    }),
  ],
  ['ConfigMap', z.strictObject({ ...head, kind: z.literal('ConfigMap'), data: texts.optional(), binaryData: encoded })],
  ...Object.keys(KINDS).map((kind) => [kind, resourceSchema(kind as Kind)] as const),
]);

const HEAD_FIELDS = ['apiVersion', 'kind'];
const OWN_SPEC_FIELDS = ['source', 'bundles', 'properties', 'valuesFrom'];

/** The same for names that differ only in case, width, punctuation or a plural. */
const loosely = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^a-z]|s$/g, '');

const spelling = (name: string, among: Iterable<string>): string | undefined =>
  [...among].find((candidate) => loosely(candidate) === loosely(name));

export const readsKind = (kind: string): boolean => SCHEMAS.has(kind);

/** YAML that is meant for another tool, such as a lockfile, has no head, not even a misspelt one, and no spec of ours. */
export function isManifest(value: JsonObject): boolean {
  const { metadata: meta, spec } = value;
  const named = isObject(meta) && meta.name !== undefined;
  return (
    HEAD_FIELDS.some((field) => value[field] !== undefined) ||
    HEAD_FIELDS.every((field) => spelling(field, Object.keys(value))) ||
    (named && isObject(spec) && OWN_SPEC_FIELDS.some((field) => field in spec))
  );
}

/** What an object is checked against, or undefined for another API's. A near miss gets a schema that names the typo. */
export function schemaFor(object: JsonObject): z.ZodType | undefined {
  const { apiVersion, kind } = object;
  if (typeof kind !== 'string' || typeof apiVersion !== 'string') return headSchema(object);
  const known = SCHEMAS.get(spelling(kind, SCHEMAS.keys()) ?? '');
  if (apiVersion.startsWith(GROUP)) return known ?? z.object({ kind: z.enum(Object.keys(KINDS)) });
  // Other projects have kinds named Bundle or Secret too, and their groups are domains.
  const isOthers = /\..*\//.test(apiVersion) && !/^graft\b/i.test(apiVersion);
  return isOthers ? undefined : known;
}

function headSchema(object: JsonObject): z.ZodType {
  const fields = HEAD_FIELDS.map((field) => {
    const written = spelling(field, Object.keys(object));
    const error = written ? `is written as ${written}, and must be spelled exactly` : 'is missing';
    return [field, z.string(written === field ? undefined : error)];
  });
  return z.object(Object.fromEntries(fields));
}
