import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import semver from 'semver';
import type { BundleInfo, BundlesApi } from '../api/bundles.ts';
import { expectArgument, expectName } from '../base/arguments.ts';
import { FAULTS } from '../base/faults.ts';
import type { Provider, SystemPackage } from '../loader/types.ts';
import { GraftError } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { RegisteredService } from '../services/registered-service.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { track } from '../services/tracker.ts';

const BUNDLE = 'bundle';
const SPECIFIER = /^((?:@[^/]+\/)?[^/]*)(.*)$/s;

export interface BundlesParts {
  /** The revisions themselves, which extenders see by the same rules as services. */
  bundles: ServiceRegistry;
  systemPackages: ReadonlyMap<string, SystemPackage>;
}

/** Lets others import from a revision. @returns a function that shows it to trackers too. */
export function listBundle(bundles: ServiceRegistry, root: Scope, load: Provider['import']): () => void {
  let packageJson: BundleInfo['packageJson'] | undefined;
  const info: BundleInfo = {
    ...root.owner.identity,
    get packageJson() {
      return (packageJson ??= readPackageJson(info));
    },
    import: async <Module>(subpath = '.') => (await load(subpath)) as Module,
  };
  const listing = bundles.add(new RegisteredService(root, BUNDLE, { service: Object.freeze(info) }));
  return () => listing.setProperties({ started: true });
}

export function bundlesApi(parts: BundlesParts, scope: () => Scope): BundlesApi {
  return {
    track(tracker) {
      const lookup = { registry: parts.bundles, scope: scope(), name: BUNDLE };
      const added = (bundle: BundleInfo): unknown => tracker.added?.(bundle);
      return track(lookup, { filter: { started: true }, added, removed: (bundle) => tracker.removed?.(bundle) });
    },
    async import<Module>(specifier: string, range?: string) {
      expectName(specifier, 'The name of a bundle');
      expectArgument(range === undefined || semver.validRange(range) !== null, `"${range}" is not a version range`);
      const [, name = '', subpath = ''] = SPECIFIER.exec(specifier) ?? [];
      return (await findPackage(parts, scope(), name, range).import(`.${subpath}`)) as Module;
    },
  };
}

function findPackage(parts: BundlesParts, viewer: Scope, name: string, range?: string): Pick<Provider, 'import'> {
  const listed = parts.bundles.find(viewer, BUNDLE, ({ info }) => info.bundle.name === name);
  const system = parts.systemPackages.get(name);
  const candidates = [...listed.map((one) => one.objectFor(viewer) as BundleInfo), ...(system ? [system] : [])];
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
