import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  RuntimeMissing: { remedy: 'Create the Runtime, or set spec.runtime to one that exists in this namespace.' },
  ObjectNameTaken: { remedy: 'Delete that object, or give the Runtime another name.' },
  ObjectStillLeaving: { remedy: 'Wait. If it stays, look at its finalizers.', transient: true },
  WorkloadRejected: { remedy: "Correct the Runtime's spec.template, or the policy that refuses it." },
  WorkloadNotWritten: { remedy: "The operator keeps trying. If this lasts, read the operator's log.", transient: true },
  PodsNotCreated: {
    remedy: "Check spec.template against the namespace's quota, Pod Security level and service accounts.",
    transient: true,
  },
  PodsNotReady: { remedy: 'Run kubectl describe and kubectl logs on the pod, then correct spec.template.' },
  StateNotLoaded: { remedy: "The operator keeps trying. If this lasts, read the operator's log.", transient: true },
  OperatorSettingsInvalid: { remedy: 'Correct the chart values, and run helm upgrade.' },
});
