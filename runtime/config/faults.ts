import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ConfigInvalid: { remedy: "Correct the property, so that it meets the bundle's schema." },
  ConfigRejected: { remedy: 'Correct the config, or the callback that threw on it.' },
  ConfigTimedOut: { remedy: 'Make the callback return sooner, or raise rollout.startTimeoutSeconds.' },
});
