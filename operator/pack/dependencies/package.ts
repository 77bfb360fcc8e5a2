import semver from 'semver';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { TYPES_PACKAGE } from '../../../runtime/protocol/packaging/modules.ts';
import { FAULTS } from '../package/faults.ts';
import { PACKAGE_NAME } from '../package/package-json.ts';
import type { Files } from '../package/types.ts';

export interface DependencyFields {
  name?: string;
  version?: string;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
  bundleDependencies?: unknown;
  bundledDependencies?: unknown;
  os?: unknown;
  cpu?: unknown;
}

export interface PackageNeed {
  name: string;
  spec: string;
  optional: boolean;
  peer: boolean;
  /** Set when a lockfile has chosen the release. The spec then names just that one. */
  locked?: { integrity?: string };
  /** Whether the project's package manager patches it as it installs it. */
  patched?: boolean;
}

/** A package in a graph of dependencies, on disk or in a registry. */
export interface Package {
  json: DependencyFields;
  /** Its real path, if it is installed. */
  folder?: string;
  /** Its folder, if it is a sibling. Only that tells two of them apart, since any may lack a name or share one. */
  sibling?: string;
  /** Without the packages beneath it. */
  files(): Promise<Files>;
  /** Undefined for an optional need that is not met, and for one that its own files meet. */
  find(need: PackageNeed): Promise<Package | undefined>;
}

/**
 * Gives the package that finds the dependencies of a folder: those installed for it, or a registry's. For a sibling,
 * `via` tells which package needs it, and under what name.
 */
export type Supplier = (
  directory: string,
  json: DependencyFields,
  via?: { dependent: Package; name: string },
) => Package;

/** Next.js builds with these native packages, and serves without them. */
export const NEXT_COMPILERS = '@next/swc-';

/** What npm would install for a package, by name. That leaves out optional peers. */
export function needsOf(json: DependencyFields): PackageNeed[] {
  const needs = new Map<string, PackageNeed>();
  const add = (specs: Record<string, string> | undefined, optional: boolean, peer: boolean): void => {
    for (const [name, spec] of Object.entries(specs ?? {})) {
      if (!PACKAGE_NAME.test(name))
        throw new GraftError(
          FAULTS.DependencyRefused,
          `${json.name} depends on "${name}", which is not a package name`,
        );
      if (!peer || !json.peerDependenciesMeta?.[name]?.optional) needs.set(name, { name, spec, optional, peer });
    }
  };
  add(json.peerDependencies, false, true);
  add(json.dependencies, false, false);
  add(json.optionalDependencies, true, false);
  needs.delete(TYPES_PACKAGE);
  return [...needs.keys()].sort().map((name) => needs.get(name)!);
}

export function isRegistrySpec(spec: string): boolean {
  return !/[:/\\]|^\.|\.(tgz|tar|tar\.gz)$/i.test(String(spec).replace(/^npm:(@[^/@]+\/)?[^/@:]+@?/, ''));
}

/** Refuses what is not a version, range or tag in a registry: it would run scripts, or read the packer's own disk. */
export function checkSpec(dependent: string, { name, spec }: Pick<PackageNeed, 'name' | 'spec'>): void {
  if (isRegistrySpec(spec)) return;
  const shown = spec.replace(/\/\/[^/]*@/, '//');
  throw new GraftError(FAULTS.DependencyRefused, `${dependent} takes ${name} from "${shown}", which is not a registry`);
}

/** The package and range that a need stands for, which differ from its own when it is an alias. */
export function wantedBy(need: PackageNeed): { name: string; range: string } {
  const [, name = need.name, range = need.spec] = /^npm:(.[^@]*)@?(.*)$/.exec(need.spec) ?? [];
  return { name, range: range || '*' };
}

/** A tag is taken to be met by any version, as npm takes it. */
export function meetsNeed(found: DependencyFields, need: PackageNeed): boolean {
  const { name, range } = wantedBy(need);
  const inRange = range === '*' || !semver.validRange(range) || semver.satisfies(found.version ?? '', range);
  return found.name === name && inRange;
}

export function isPlatformBound({ os, cpu }: DependencyFields): boolean {
  return [os, cpu].flat().some((value) => typeof value === 'string' && value !== 'any' && !value.startsWith('!'));
}

export function isNative(json: DependencyFields, files: Files): boolean {
  return buildsAddon(json, files) || [...files.keys()].some((path) => path.endsWith('.node'));
}

/** Whether installing it compiles an addon, or picks one of a family of packages by platform. */
export function buildsAddon(json: DependencyFields, files: Files): boolean {
  const family = Object.keys(json.optionalDependencies ?? {}).filter((name) => /[-/](linux|darwin|win32)-/.test(name));
  return family.filter((name) => !name.startsWith(NEXT_COMPILERS)).length > 1 || files.has('binding.gyp');
}
