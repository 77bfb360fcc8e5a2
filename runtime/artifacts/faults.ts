import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ArtifactAbsent: { remedy: 'None is needed: the operator sends it again.', transient: true },
  ArtifactCorrupt: { remedy: 'None is needed: the operator sends it again.', transient: true },
  ArtifactNotStored: { remedy: "Check that the pod's artifact volume is writable and has room.", transient: true },
});
