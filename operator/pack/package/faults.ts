import { defineFaults } from '../../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  PackageInvalid: { remedy: 'Correct package.json.' },
  PackageUnreadable: { remedy: "Give the folder that holds the bundle's package.json or index file." },
  EntryMissing: {
    remedy:
      'Add index.ts or index.js, or point `exports` or `main` in package.json at a file that the package includes. A package of assets alone sets `graft.activator` to false.',
  },
  SourceTooComplex: { remedy: 'Split the file, leave it out, or keep its data in JSON.' },
  AddonNotPrebuilt: {
    remedy:
      'Use a version or a package that publishes its binaries to npm. Or install it in a custom runtime image as a system package, and name it in `peerDependencies`.',
  },
  DependencyRefused: {
    remedy:
      'Publish the package to a registry and depend on a version, or make it a peer bundle. To embed one from another folder, use `graft pack` or `graft deploy`.',
  },
  LockfileUnreadable: { remedy: 'Have the package manager write it again, in a version that Graft reads.' },
  LockfileOutdated: { remedy: "Run the package manager's `install`, and keep the lockfile that it writes." },
  LockfileIgnored: {
    remedy: 'Keep one lockfile, of npm, pnpm or Yarn. Or name the package manager in `packageManager` in package.json.',
  },
  TsconfigIncomplete: {
    remedy:
      'Install the package that holds it, or correct the path. If it lies outside the package, pack the folder with `graft pack` or `graft deploy`.',
  },
  TsconfigUnsupported: {
    remedy: 'Correct the option. Or compile the package yourself, and point its entry at the output.',
  },
  DependencyUnresolved: {
    remedy: 'Check the names and ranges in `dependencies`, the lockfile, and the registry credentials.',
    transient: true,
  },
  DependencyUnreachable: { remedy: 'Check that the npm registry can be reached.', transient: true },
});
