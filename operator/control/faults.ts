import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  PodUnreachable: {
    remedy: 'Check that the pod runs, and that network policies let the operator reach its control port.',
    transient: true,
  },
});
