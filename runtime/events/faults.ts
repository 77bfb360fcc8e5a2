import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  EventNotSendable: {
    remedy: 'Publish a small payload that structuredClone can copy, such as the id of what changed.',
  },
  BrokerUnreachable: {
    remedy: "Check that the NATS server runs, and the Runtime's events.nats: its url, and the login in its Secret.",
    transient: true,
  },
});
