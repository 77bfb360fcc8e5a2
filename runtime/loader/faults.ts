import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  ArtifactAbsent: { remedy: 'None is needed: the operator sends it again.', transient: true },
  ArtifactCorrupt: { remedy: 'None is needed: the operator sends it again.', transient: true },
  ArtifactNotStored: { remedy: "Check that the pod's artifact volume is writable and has room.", transient: true },
  CodeUnloaded: { remedy: 'Import the bundle again, to get the revision that runs now.' },
  SystemPackageMissing: { remedy: 'Install the package in the image, or take it off the list of system packages.' },
});
