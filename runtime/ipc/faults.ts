import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  CannotCrossProcess: {
    remedy:
      "Pass only data that structuredClone can copy, or remove spec.process to run the bundle in the pod's process.",
  },
  ProcessGone: { remedy: 'Call again once the bundle has a new process. Its status says why the last one ended.' },
});
