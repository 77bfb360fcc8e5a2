import { defineFaults } from '../../runtime/protocol/index.ts';

export const FAULTS = defineFaults({
  MissingPackage: { remedy: 'Apply a Bundle that provides a matching version, or change the peer dependency.' },
  MissingFeature: { remedy: 'Apply a Feature of that name in a matching version, or change the requirement.' },
  WouldBreakDependent: { remedy: 'Update or delete the dependent too, or keep a version that it accepts on offer.' },
  PackageConflict: { remedy: 'Give one of them another version or package name, or give both the same content.' },
  ProcessConflict: {
    remedy: 'Give them the same `process`, with `config` written out, or give one of them another package name.',
  },
  FeatureConflict: {
    remedy: 'Only one version of a Feature is installed at a time: delete one, or let the requirements agree on one.',
  },
  UsesConflict: {
    remedy: 'Change the peer ranges so that one version fits them all, or embed the package as a dependency.',
  },
  DependencyCycle: { remedy: 'Remove one link of the cycle. Bundles that call each other can do so through services.' },
  WiringTooComplex: { remedy: 'Offer fewer versions side by side, or narrow the ranges that ask for them.' },
});
