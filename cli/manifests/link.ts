import { basename, resolve } from 'node:path';
import semver from 'semver';
import { API_VERSION, type Bundle, bundleSpec, type Deployable, processSpec, type Source } from '../../crds/index.ts';
import { processTarget } from '../../operator/inputs/process.ts';
import type { ProcessTarget } from '../../operator/pack/index.ts';
import { groupBy } from '../../operator/plan/collections.ts';
import type { Fault, JsonObject } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { LocalPackage } from './local-package.ts';
import { mapMembers, type Member, membersOf, withSource } from './members.ts';
import { type Declared, isDeployable, objectKey } from './objects.ts';

export interface Linked {
  objects: Declared[];
  /** The keys of the resources that were left out, since one of their packages has no source. */
  unready: string[];
  faults: Fault[];
}

/** Finds the package that stands in for a source. Of several with one name, the one whose version fits. */
function packageFinder(packages: LocalPackage[]): (source: Source) => LocalPackage | undefined {
  const byName = groupBy(packages, ({ name }) => name);
  const byFolder = groupBy(packages, ({ directory }) => basename(resolve(directory)));
  const byPackageName = groupBy(packages, ({ packageName }) => packageName);
  return ({ npm, configMapRef }) => {
    if (configMapRef) return (byName.get(configMapRef.name) ?? byFolder.get(configMapRef.name))?.[0];
    const named = (npm && byPackageName.get(npm.package)) ?? [];
    return named.find(({ version = '' }) => semver.satisfies(version, npm?.version ?? '')) ?? named[0];
  };
}

/** The packages that the sources in manifests stand for. */
export function namedPackages(declared: Declared[], packages: LocalPackage[]): Set<LocalPackage> {
  const packageFor = packageFinder(packages);
  const members = declared.flatMap(({ object }) => (isDeployable(object) ? membersOf(object) : []));
  return new Set(members.flatMap(({ source }) => packageFor(source) ?? []));
}

/** The Bundle of a package that no manifest names. */
export function impliedBundle(name: string, { source, process }: Member, location: string): Declared<Bundle> {
  const spec = { source, ...(process && { process }) };
  const head = { apiVersion: API_VERSION, kind: 'Bundle' as const, metadata: { name } };
  const written = { ...head, spec: spec as JsonObject };
  return { object: { ...head, spec: bundleSpec.parse(spec) }, written, location, implied: true };
}

function withDefaults(member: Member): Member {
  return member.process ? { ...member, process: processSpec.parse(member.process) } : member;
}

/** Tells what each package is to be packed for: the command line has the last word, and then the manifest that names it. */
export function targetFinder(
  declared: Declared[],
  packages: LocalPackage[],
): (local: LocalPackage) => ProcessTarget | undefined {
  const packageFor = packageFinder(packages);
  const members = declared.flatMap(({ object }) => (isDeployable(object) ? membersOf(object) : []));
  const written = new Map(
    members.filter(({ process }) => process).map(({ source, process }) => [packageFor(source)?.directory, process]),
  );
  return ({ directory, process }) =>
    processTarget((process ?? written.get(directory)) && { ...written.get(directory), ...process });
}

/** Keeps the first object of each kind and name. */
function withoutDuplicates(objects: Declared[]): Pick<Linked, 'objects' | 'faults'> {
  const first = new Map<string, Declared>();
  const faults: Fault[] = [];
  for (const declared of objects) {
    const key = objectKey(declared.object);
    const earlier = first.get(key);
    if (!earlier) first.set(key, declared);
    else {
      const message = `${key} is declared twice: at ${earlier.location} and at ${declared.location}.`;
      faults.push({ ...FAULTS.ManifestDuplicate, message, location: declared.location });
    }
  }
  return { objects: [...first.values()], faults };
}

/**
 * Joins a folder's manifests and packages. A source that names one of the packages is replaced with `sourceOf` it,
 * and each package that no source names becomes a Bundle.
 */
export function link(
  declared: Declared[],
  packages: LocalPackage[],
  sourceOf: (local: LocalPackage) => Source | undefined,
): Linked {
  const packageFor = packageFinder(packages);
  const named = (resource: Deployable): LocalPackage[] =>
    membersOf(resource).flatMap(({ source }) => packageFor(source) ?? []);
  const claimed = namedPackages(declared, packages);
  const implied = packages
    .filter((local) => !claimed.has(local))
    .map(({ name, directory, process }) =>
      impliedBundle(name, { source: { configMapRef: { name } }, process }, directory),
    );
  const { objects, faults } = withoutDuplicates([...declared, ...implied]);

  const relink = (member: Member): Member => {
    const local = packageFor(member.source);
    const source = local && sourceOf(local);
    if (!source) return member;
    return {
      ...withSource(member, source),
      ...(local.process && { process: { ...member.process, ...local.process } }),
    };
  };
  const linked: Linked = { objects: [], unready: [], faults };
  for (const entry of objects) {
    const { object, written } = entry;
    if (!isDeployable(object)) linked.objects.push(entry);
    else if (named(object).some((local) => !sourceOf(local))) linked.unready.push(objectKey(object));
    else {
      linked.objects.push({
        ...entry,
        object: {
          ...object,
          spec: mapMembers(object, object.spec, (member) => withDefaults(relink(member))),
        } as Deployable,
        written: { ...written, spec: mapMembers(object, (written.spec ?? {}) as JsonObject, relink) },
      });
    }
  }
  return linked;
}
