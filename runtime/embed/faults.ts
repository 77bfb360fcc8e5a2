import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ManagedByOperator: { remedy: 'In a pod, deploy with Bundle and ManagedServiceConfig resources instead.' },
  PeerNotGiven: { remedy: "Add the package's artifact to the deployment, or offer it in the option `packages`." },
  BundleGivenTwice: { remedy: 'Give one artifact for each name and version.' },
  RuntimeClosed: { remedy: 'Create another runtime.' },
});
