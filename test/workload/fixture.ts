import { API_VERSION, KINDS } from '../../crds/index.ts';
import { deploymentFor } from '../../operator/workload/children.ts';
import { pinFor } from '../../operator/workload/pin.ts';

export const defaults = { image: 'graft:1', resources: { requests: { cpu: '50m' }, limits: { memory: '1Gi' } } };

export const runtimeOf = (spec = {}, metadata = {}) => ({
  apiVersion: API_VERSION,
  kind: 'Runtime',
  metadata: { name: 'web', namespace: 'shop', uid: 'uid-1', generation: 1, ...metadata },
  spec: KINDS.Runtime.spec.parse(spec),
});

export const build = (runtime, live?, settings = defaults) => deploymentFor(runtime, pinFor(runtime, live, settings));
