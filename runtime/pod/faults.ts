import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  EventLoopHung: { remedy: 'Remove the endless loop, or move long work to a worker thread.' },
  OutOfMemory: { remedy: "Bound what the bundle keeps in memory, or raise the Runtime's memory limit." },
  Crashed: { remedy: "See the previous container's log, with kubectl logs --previous." },
  PortUnavailable: { remedy: 'Stop the program that uses the port, or choose another.' },
  InvalidPodSetting: { remedy: "Correct the variable in the Runtime's template, or in the image." },
  PodStartFailed: { remedy: 'See the log of the runtime process.' },
});
