import { RUNTIME_LABEL } from '../../crds/index.ts';
import { PORTS } from '../../runtime/protocol/pod.ts';

export function restrictedNamespace(name: string): object {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  return { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } };
}

/** Opens a Runtime's pods on a NodePort, beside the Service that the operator owns. */
export function nodePortService(runtime: string, nodePort: number): object {
  return {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name: `${runtime}-node-port` },
    spec: {
      type: 'NodePort',
      selector: { [RUNTIME_LABEL]: runtime },
      ports: [{ port: 80, targetPort: PORTS.http, nodePort }],
    },
  };
}
