import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ImportFailed: { remedy: 'Fix the code that runs when the bundle is imported.' },
  StartFailed: { remedy: "Fix the error in the bundle's start, or in what it registers there." },
  StartTimedOut: {
    remedy: 'Supply what it waits for, move slow work out of start, or raise rollout.startTimeoutSeconds.',
  },
  ServerNeedsRoute: {
    remedy: 'Set spec.process.route to the path that it should serve, such as /. On the command line, pass --route.',
  },
  DependencyFailed: { remedy: 'Fix the bundle that it is wired to.' },
  HandoverFailed: { remedy: 'Make handover return promptly, with data that structuredClone can copy.' },
  StopFailed: { remedy: 'Fix the error in stop, deactivate or the onStop cleanup.' },
  StopTimedOut: { remedy: 'Make stop, deactivate and each onStop cleanup return promptly.' },
  UncaughtError: { remedy: 'Catch the error where it is thrown.' },
  HealthCheckFailed: { remedy: "Restore what the bundle's health check looks at." },
  BundleStopped: { remedy: 'End the work of a bundle or a component when its context.signal aborts.' },
  BundleNotImportable: { remedy: 'Install a bundle of that name and version, or name it in peerDependencies.' },
  InvalidRegistration: { remedy: 'Correct the call; the bundle API reference has each signature.' },
  HostClosed: { remedy: 'Apply plans before closing the runtime.' },
});
