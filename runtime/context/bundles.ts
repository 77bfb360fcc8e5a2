import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import semver from 'semver';
import type { BundleInfo, BundlesApi } from '../api/bundles.ts';
import { expectArgument, expectName } from '../base/arguments.ts';
import { FAULTS } from '../base/faults.ts';
import type { Owner } from '../deploy/owner.ts';
import type { Provider } from '../loader/types.ts';
import { GraftError } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { RegisteredService } from '../services/registered-service.ts';
import { track } from '../services/tracker.ts';

const BUNDLE = 'bundle';
const SPECIFIER = /^((?:@[^/]+\/)?[^/]*)(.*)$/s;

/** Lets others import from a revision. @returns a function that shows it to trackers too. */
export function listBundle({ root, identity, framework }: Owner, code: Provider, onImport: () => void): () => void {
  let packageJson: BundleInfo['packageJson'] | undefined;
  const info: BundleInfo = {
    ...identity,
    get packageJson() {
      return (packageJson ??= readPackageJson(info));
    },
    async import<Module>(subpath = '.') {
      onImport();
      return (await code.import(subpath)) as Module;
    },
  };
  const listing = framework.bundles.add(new RegisteredService(root, BUNDLE, { service: Object.freeze(info) }));
  return () => listing.setProperties({ started: true });
}

export function bundlesApi(scope: () => Scope): BundlesApi {
  return {
    track: (tracker) =>
      track<BundleInfo>(scope().owner.framework.bundles, scope(), BUNDLE, {
        filter: { started: true },
        added: (bundle) => tracker.added?.(bundle),
        removed: (bundle) => tracker.removed?.(bundle),
      }),
    async import<Module>(specifier: string, range?: string) {
      expectName(specifier, 'The name of a bundle');
      expectArgument(range === undefined || semver.validRange(range) !== null, `"${range}" is not a version range`);
      const [, name = '', subpath = ''] = SPECIFIER.exec(specifier) ?? [];
      return (await findPackage(scope(), name, range).import(`.${subpath}`)) as Module;
    },
  };
}

function findPackage(viewer: Scope, name: string, range: string | undefined): Pick<Provider, 'import'> {
  const { bundles, systemPackages } = viewer.owner.framework;
  const providers = bundles.find(viewer, BUNDLE, (provider) => provider.info.bundle.name === name);
  const system = systemPackages.get(name);
  const candidates = [
    ...providers.map((provider) => provider.objectFor(viewer) as BundleInfo),
    ...(system ? [system] : []),
  ];
  const [best] = candidates
    .filter(({ version }) => range === undefined || semver.satisfies(version, range))
    .sort((a, b) => semver.rcompare(a.version, b.version));
  if (best) return best;
  const others = candidates.length > 0 ? `; there is ${candidates.map(({ version }) => version).join(', ')}` : '';
  throw new GraftError(FAULTS.BundleNotImportable, `No bundle is ${name}@${range ?? '*'}${others}`);
}

function readPackageJson({ directory, name, version }: BundleInfo): BundleInfo['packageJson'] {
  try {
    return JSON.parse(new TextDecoder().decode(readFileSync(join(directory, 'package.json'))));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return { name, version };
    throw error;
  }
}
