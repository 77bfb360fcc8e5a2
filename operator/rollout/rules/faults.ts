import { defineFaults } from '../../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  CanaryLost: {
    remedy: "Read the pod's log, with --previous if its container has restarted. Then apply a fix or run graft retry.",
  },
  CanaryUnreadable: {
    remedy: "Read the pod's log and the operator's. The change is tried again by itself.",
    transient: true,
  },
  Quarantined: {
    remedy: 'Apply a version without the fault, or run graft retry to start this one again.',
  },
  SuccessorNotReady: {
    remedy: 'Fix the Feature that takes its place, or delete that one too.',
  },
  PushFailed: { remedy: "It is tried again by itself. If it lasts, read the operator's log.", transient: true },
  ArtifactUnavailable: {
    remedy: 'Make its source reachable again, or apply a version whose source is.',
    transient: true,
  },
  PlanNotSaved: {
    remedy: "Check the namespace's quota for Secrets and the operator's access to them. It is tried again by itself.",
    transient: true,
  },
});
