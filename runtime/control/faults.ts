import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ProtocolMismatch: { remedy: "Upgrade the operator, or set the Runtime's image to the operator's version." },
  OperatorSuperseded: {
    remedy: 'None, if a new leader took over. Otherwise check that one operator manages this Runtime.',
  },
  ControlRequestFailed: { remedy: "See the pod's log, and check that its disk has room.", transient: true },
  CertificatesUnreadable: { remedy: 'Mount ca.crt, tls.crt and tls.key in the folder that GRAFT_TLS_DIR names.' },
});
