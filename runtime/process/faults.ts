import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ProcessExited: { remedy: 'Fix the error that its last output shows. The log of the bundle has the rest.' },
  ProcessHung: { remedy: 'Find the loop or the synchronous call that does not end, or move it to a worker thread.' },
  ProcessOutOfMemory: { remedy: "Fix what fills the memory, or raise process.memory and the pod's memory limit." },
  ProcessDidNotListen: {
    remedy:
      'Make the entry listen with an HTTP server on PORT, or export a default object with fetch. Name another file in process.entry, or raise rollout.startTimeoutSeconds for a slow start. A bundle that exports start takes no process.route.',
  },
  ProcessDoesNotFit: {
    remedy: "Raise the memory limit in the Runtime's pod template, or lower process.memory or process.instances.",
  },
  ProcessNotRunnable: { remedy: 'Correct spec.process, or the configuration that is its environment.' },
});
