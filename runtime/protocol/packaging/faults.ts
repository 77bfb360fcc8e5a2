import { defineFaults } from '../fault.ts';

export const FAULTS = defineFaults({
  ArchiveInvalid: {
    remedy: 'Make the archive again with `npm pack` or `graft pack`, and check that it arrives whole.',
  },
  ArchiveOverLimit: { remedy: 'Leave out what the bundle does not need, or move dependencies to library bundles.' },
  ArchiveUnsafe: { remedy: 'Use relative paths that stay inside the package, and copies in place of links.' },
  ArtifactInvalid: { remedy: 'Pack the bundle again with the `graft pack` that matches the operator.' },
  ImportMissing: {
    remedy: 'Add the file, or name the package in `dependencies` (to embed it) or `peerDependencies` (to share it).',
  },
  NativeAddon: {
    remedy:
      'Give the bundle a process of its own with `spec.process`, or with --process to `graft pack`. Or install the package in a custom runtime image as a system package, and name it in `peerDependencies`.',
  },
  SourceSyntax: { remedy: 'Correct the source at that place.' },
});
