import { defineFaults } from './fault.ts';

export const FAULTS = defineFaults({
  ErrorRateRose: {
    remedy: "Read the bundle's logs with graft logs, and apply a fix; or raise the Runtime's rollout.maxErrorPercent.",
  },
});
