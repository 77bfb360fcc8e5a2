import { API_VERSION, GROUP, type Runtime, RUNTIME_LABEL } from '../../crds/index.ts';
import type { KubeObject, Metadata } from '../kube/objects.ts';

export const CONTAINER = 'runtime';
export const SERVICE_PORT = 80;

/** Marks the two certificate Secrets, so that they can be watched apart from all others. */
export const CERTIFICATES_LABEL = `${GROUP}/certificates`;

const MANAGED_BY = 'app.kubernetes.io/managed-by';

/** What pods mount. */
export const podSecretName = (runtime: string): string => `${runtime}-graft-tls`;
/** What only the operator reads. */
export const authoritySecretName = (runtime: string): string => `${runtime}-graft-authority`;

export const selectorOf = (runtime: string): Record<string, string> => ({ [RUNTIME_LABEL]: runtime });

export function labelsOf(runtime: string): Record<string, string> {
  return {
    ...selectorOf(runtime),
    'app.kubernetes.io/name': 'graft-runtime',
    'app.kubernetes.io/instance': runtime,
    [MANAGED_BY]: 'graft',
  };
}

export function childMetadata({ metadata }: Runtime, name = metadata.name): Metadata {
  const owner = { apiVersion: API_VERSION, kind: 'Runtime', name: metadata.name, uid: metadata.uid ?? '' };
  return {
    name,
    namespace: metadata.namespace,
    labels: labelsOf(metadata.name),
    ownerReferences: [{ ...owner, controller: true }],
  };
}

/**
 * `leaving` is on its way out, as the child of an earlier Runtime of this name is. An object that has our labels and no
 * owner is ours: `--cascade=orphan` and restores from backup leave such.
 */
export function ownership({ metadata }: KubeObject, runtime: Runtime): 'ours' | 'leaving' | 'foreign' {
  const { name, uid } = runtime.metadata;
  const owner = metadata.ownerReferences?.find(({ controller }) => controller);
  const related = owner
    ? owner.apiVersion.startsWith(`${GROUP}/`) && owner.kind === 'Runtime' && owner.name === name
    : metadata.labels?.[RUNTIME_LABEL] === name && metadata.labels[MANAGED_BY] === 'graft';
  if (!related) return 'foreign';
  return metadata.deletionTimestamp || (owner && owner.uid !== uid) ? 'leaving' : 'ours';
}
