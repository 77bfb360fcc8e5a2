import type { Runtime } from '../../crds/index.ts';
import { PORTS } from '../../runtime/protocol/index.ts';
import type { KubeObject } from '../kube/objects.ts';
import type { Fields } from './merge.ts';
import { childMetadata, selectorOf, SERVICE_PORT } from './names.ts';
import { type Pin, PIN_ANNOTATION } from './pin.ts';
import { podTemplate } from './pod-template.ts';

export interface DeploymentObject extends KubeObject {
  spec: Fields & { replicas: number; template: Fields };
  status?: {
    observedGeneration?: number;
    replicas?: number;
    updatedReplicas?: number;
    readyReplicas?: number;
    conditions?: { type: string; status: string; reason?: string; message?: string }[];
  };
}

export interface Service extends KubeObject {
  spec: Fields & { clusterIP?: string };
}

export interface DisruptionBudget extends KubeObject {
  spec: Fields;
}

export function deploymentFor(runtime: Runtime, pin: Pin): DeploymentObject {
  const { name } = runtime.metadata;
  return {
    metadata: { ...childMetadata(runtime), annotations: { [PIN_ANNOTATION]: JSON.stringify(pin) } },
    spec: {
      replicas: runtime.spec.replicas,
      revisionHistoryLimit: 2,
      selector: { matchLabels: selectorOf(name) },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } },
      template: podTemplate(name, pin.template, runtime.spec.template ?? {}, pin.heapPercent),
    },
  };
}

/** It says nothing of `type` or `nodePort`, which leaves them to the user. */
export function serviceFor(runtime: Runtime): Service {
  return {
    metadata: childMetadata(runtime),
    spec: {
      selector: selectorOf(runtime.metadata.name),
      ports: [{ name: 'http', protocol: 'TCP', port: SERVICE_PORT, targetPort: PORTS.http }],
    },
  };
}

/** One pod may always go, so that a Runtime of one replica never blocks a drain. */
export function budgetFor(runtime: Runtime): DisruptionBudget {
  return {
    metadata: childMetadata(runtime),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
      selector: { matchLabels: selectorOf(runtime.metadata.name) },
    },
  };
}
