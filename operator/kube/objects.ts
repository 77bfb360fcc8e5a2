import { API_VERSION, type Kind, KINDS, type ObjectMeta } from '../../crds/index.ts';

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
}

export interface Metadata extends ObjectMeta {
  ownerReferences?: OwnerReference[];
  managedFields?: unknown;
}

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

/** A Secret or a ConfigMap. A Secret's `data` and a ConfigMap's `binaryData` are in base64. */
export interface DataObject extends KubeObject {
  type?: string;
  immutable?: boolean;
  data?: Record<string, string>;
  binaryData?: Record<string, string>;
}

/** The content of a Secret or a ConfigMap, from its JSON form. */
export function dataOf(kind: 'Secret' | 'ConfigMap', object: object): Map<string, Buffer> {
  const { data, stringData, binaryData } = object as Record<string, Record<string, string> | undefined>;
  const decode = (values: Record<string, string> | undefined, encoding: BufferEncoding): [string, Buffer][] =>
    Object.entries(values ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)]);
  const [bytes, text] = kind === 'Secret' ? [data, stringData] : [binaryData, data];
  return new Map([...decode(bytes, 'base64'), ...decode(text, 'utf8')]);
}

/** A restore from a backup leaves objects so, and so does a deletion with `--cascade=orphan`. */
export const isOrphan = ({ metadata }: KubeObject): boolean =>
  !metadata.ownerReferences?.length && !metadata.deletionTimestamp;

/** kubectl's record of what it last applied. */
export const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';

export interface ResourceType {
  apiVersion: string;
  kind: string;
  plural: string;
}

export const SECRETS: ResourceType = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
export const CONFIG_MAPS: ResourceType = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
export const PODS: ResourceType = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const SERVICES: ResourceType = { apiVersion: 'v1', kind: 'Service', plural: 'services' };
export const EVENTS: ResourceType = { apiVersion: 'v1', kind: 'Event', plural: 'events' };
export const DEPLOYMENTS: ResourceType = { apiVersion: 'apps/v1', kind: 'Deployment', plural: 'deployments' };
export const LEASES: ResourceType = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' };
export const DISRUPTION_BUDGETS: ResourceType = {
  apiVersion: 'policy/v1',
  kind: 'PodDisruptionBudget',
  plural: 'poddisruptionbudgets',
};

export function graftType(kind: Kind): ResourceType {
  return { apiVersion: API_VERSION, kind, plural: KINDS[kind].plural };
}

/** Without a namespace, the path covers all of them. */
export function apiPath({ apiVersion, plural }: ResourceType, namespace?: string, name?: string): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`;
  return `${root}${scope}/${plural}${name === undefined ? '' : `/${encodeURIComponent(name)}`}`;
}

/** `NAMESPACE/NAME`. */
export function keyOf({ metadata }: KubeObject): string {
  return `${metadata.namespace}/${metadata.name}`;
}

export function splitKey(key: string): { namespace: string; name: string } {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}
