import { stat } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { ProcessSpec, Source } from '../../crds/index.ts';
import { processTarget } from '../../operator/inputs/process.ts';
import { type Artifact, GraftError, type JsonObject } from '../../runtime/protocol/index.ts';
import { refuseOn } from '../base/failure.ts';
import { FAULTS } from '../base/faults.ts';
import type { ClusterFlags, Invocation } from '../base/invocation.ts';
import type { UserSettings } from '../registry/npm-config.ts';
import { artifactSource } from './artifact-source.ts';
import {
  type Folder,
  type LocalPackage,
  manifestsOf,
  readApplication,
  readFolder,
  readManifestFile,
  unusablePath,
} from './folder.ts';
import { impliedBundle, link, targetFinder } from './link.ts';
import { type Member, withSource } from './members.ts';
import { toObjectName } from './names.ts';
import { type Declared, isDeployable, objectKey, skippedLine } from './objects.ts';
import { isArchive, packLocal, packPath, warningsOf } from './packing.ts';

/** What `deploy` and `plan` are given, read and packed. */
export interface Release {
  artifacts: { name: string; artifact: Artifact }[];
  /** The objects to apply, once each artifact has a source. */
  objects(sourceOf?: (artifact: Artifact) => Source): Declared[];
}

export interface ReleaseOptions {
  sources: UserSettings;
  /** For a .tgz. */
  name?: string;
  /** For the resources that name no Runtime. */
  runtime?: string;
  /** Makes the one package or .tgz run in a process of its own. */
  process?: Partial<ProcessSpec>;
}

async function readPath(path: string, { stdin }: Invocation, { process }: ReleaseOptions): Promise<Folder> {
  if (process) return readApplication(path, process);
  if (path === '-')
    return { files: new Map([[path, manifestsOf(await buffer(stdin()), 'standard input')]]), packages: [] };
  const stats = await stat(path).catch((error) => Promise.reject(unusablePath(path, error)));
  return stats.isDirectory()
    ? readFolder(path)
    : { files: new Map([[path, await readManifestFile(path)]]), packages: [] };
}

function inRuntime(declared: Declared, runtime: string | undefined): Declared {
  const { object, written } = declared;
  const spec = written.spec as JsonObject | undefined;
  if (runtime === undefined || !isDeployable(object) || spec?.runtime) return declared;
  return {
    ...declared,
    object: { ...object, spec: { ...object.spec, runtime } } as typeof object,
    written: { ...written, spec: { ...spec, runtime } },
  };
}

/** Reads folders, manifests and archives. Fails with every fault in the manifests, before anything is packed. */
export async function readRelease(invocation: Invocation, paths: string[], options: ReleaseOptions): Promise<Release> {
  const folders: Folder[] = [];
  for (const path of paths.filter((each) => !isArchive(each))) folders.push(await readPath(path, invocation, options));
  const files = folders.flatMap((folder) => [...folder.files.values()]);
  const packages = folders.flatMap((folder) => folder.packages);
  const declared = files.flatMap((file) => file.objects);
  refuseOn([...files.flatMap((file) => file.faults), ...link(declared, packages, () => undefined).faults]);
  invocation.terminal.tell(files.flatMap((file) => file.foreign).map(skippedLine));

  const archives: { name: string; artifact: Artifact; path: string }[] = [];
  for (const path of paths.filter(isArchive)) {
    const artifact = await packPath(path, options.sources, processTarget(options.process));
    archives.push({ name: options.name ?? toObjectName(artifact.manifest.name), artifact, path });
  }
  if (declared.length + packages.length + archives.length === 0) {
    throw new GraftError(FAULTS.NothingToDeploy, `There is no package and no manifest in ${paths.join(', ')}.`);
  }
  const packed = new Map<LocalPackage, Artifact>();
  const targetOf = targetFinder(declared, packages);
  for (const local of packages) packed.set(local, await packLocal(local, options.sources, targetOf(local)));
  invocation.terminal.tell(warningsOf(...archives.map(({ artifact }) => artifact), ...packed.values()));

  return {
    artifacts: [...archives, ...[...packed].map(([{ name }, artifact]) => ({ name, artifact }))],
    objects(sourceOf = artifactSource) {
      const linked = link(declared, packages, (local) => sourceOf(packed.get(local) as Artifact));
      const implied = archives.map(({ name, artifact, path }) =>
        impliedBundle(name, { source: sourceOf(artifact), process: options.process }, path),
      );
      return [...linked.objects, ...implied].map((each) => inRuntime(each, options.runtime));
    },
  };
}

/** The one namespace that all of the objects go into. */
export function targetNamespace(objects: Declared[], flags: ClusterFlags, fromContext: string): string {
  const named = objects.map(({ object }) => object.metadata.namespace);
  const namespace = flags.namespace ?? (named.every(Boolean) ? named[0] : undefined) ?? fromContext;
  const stray = objects.find(({ object }) => (object.metadata.namespace ?? namespace) !== namespace);
  if (!stray) return namespace;
  const message = `${objectKey(stray.object)} names the namespace ${stray.object.metadata.namespace}, not ${namespace}.`;
  const remedy = 'Pass that namespace with -n, or remove it from the manifest.';
  throw new GraftError(FAULTS.ManifestInvalid, message, { location: stray.location, remedy });
}

/** The spec to write. A Bundle that no manifest declares keeps all that it has in the cluster but what was given. */
export function specToWrite({ written, implied }: Declared, live: { spec: object } | undefined): object {
  const spec = (written.spec ?? {}) as JsonObject;
  if (!implied || !live) return spec;
  const { oci } = spec.source as Source;
  const verify = (live.spec as Member).source?.oci?.verify;
  const source = oci && verify ? { oci: { ...oci, verify } } : (spec.source as Source);
  const kept = withSource(live.spec as Member, source);
  return {
    ...kept,
    ...spec,
    source,
    ...(spec.process && { process: { ...kept.process, ...(spec.process as JsonObject) } }),
  };
}
