import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  CoordinatorUnreachable: {
    remedy:
      'Restore the pod or its network, or delete it. If its node is lost, make sure that it is off and delete the node.',
  },
  BrokerMissing: { remedy: "Set the Runtime's spec.events.nats.url to a NATS server." },
  RevisionLeaked: {
    remedy:
      'Find what outlives the bundle, such as an open socket or a listener on a shared object, and end it in onStop.',
  },
});
