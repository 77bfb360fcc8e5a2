import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  EventLoopHung: { remedy: 'Remove the endless loop, or move long work to a worker thread.' },
  OutOfMemory: { remedy: "Bound what the bundle keeps in memory, or raise the Runtime's memory limit." },
  Crashed: { remedy: "See the previous container's log, with kubectl logs --previous." },
  PortUnavailable: { remedy: 'Stop the program that uses the port, or choose another.' },
  InvalidPodSetting: { remedy: "Correct the variable in the Runtime's template, or in the image." },
  PodStartFailed: { remedy: 'See the log of the runtime process.' },
  ProtocolMismatch: { remedy: "Upgrade the operator, or set the Runtime's image to the operator's version." },
  OperatorSuperseded: {
    remedy: 'None, if a new leader took over. Otherwise check that one operator manages this Runtime.',
  },
  ControlRequestFailed: { remedy: "See the pod's log, and check that its disk has room.", transient: true },
  CertificatesUnreadable: { remedy: 'Mount ca.crt, tls.crt and tls.key in the folder that GRAFT_TLS_DIR names.' },
});
