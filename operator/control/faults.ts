import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  PodUnreachable: {
    remedy: 'Check that the pod runs, and that network policies let the operator reach its control port.',
    transient: true,
  },
  RuntimeOutdated: {
    remedy:
      'Move the Runtime to a new image: kubectl annotate runtime NAME --overwrite graft.dev/upgrade="$(date +%s)". If its template names an image, change that instead.',
  },
});
