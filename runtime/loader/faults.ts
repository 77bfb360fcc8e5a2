import { defineFaults } from '../protocol/index.ts';

export const FAULTS = defineFaults({
  CodeUnloaded: { remedy: 'Import the bundle again, to get the revision that runs now.' },
  SystemPackageMissing: { remedy: 'Install the package in the image, or take it off the list of system packages.' },
});
