import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  BrokerLoginUnusable: {
    remedy:
      'Give the Secret of events.nats.secretRef the keys username and password, or token, creds or nkey; and for TLS ca.crt, tls.crt and tls.key.',
  },
});
