import { resolve, sep } from 'node:path';
import { type Artifact, type Fault, toFault } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../faults.ts';
import { artifactMap, artifactSource } from '../manifests/artifact-source.ts';
import { type Folder, type LocalPackage, readFolder } from '../manifests/folder.ts';
import { link } from '../manifests/link.ts';
import { membersOf } from '../manifests/members.ts';
import { type Declared, isDeployable, keyOf } from '../manifests/objects.ts';
import { packLocal } from '../manifests/packing.ts';
import type { UserSettings } from '../registry/npm-config.ts';

/** What a folder asks for. */
export interface Contents {
  /** By `Kind/name`, with a ConfigMap for each artifact. */
  objects: Map<string, Declared['object']>;
  foreign: string[];
  problems: Fault[];
}

interface Build {
  /** As it was when its package.json could last be read. */
  local: LocalPackage;
  /** The last one that packed. */
  artifact?: Artifact;
  fault?: Fault;
}

/** Reads a folder again and again. Whatever is broken at the moment stands as it last was. */
export class Workspace {
  readonly #directory: string;
  readonly #sources: UserSettings;
  #files = new Map<string, Declared[]>();
  #builds = new Map<string, Build>();
  #objects: Contents['objects'] = new Map();

  constructor(directory: string, sources: UserSettings) {
    this.#directory = directory;
    this.#sources = sources;
  }

  /** Packs only the packages that are new or hold one of the changed paths. Calls must not overlap. */
  async read(changed: string[]): Promise<Contents> {
    const { files, packages } = await readFolder(this.#directory);
    this.#keepGoodFiles(files);
    const builds = new Map<string, Build>();
    for (const local of packages) builds.set(local.directory, await this.#build(local, changed));
    this.#builds = builds;

    const locals = [...builds.values()].map(({ local }) => local);
    const linked = link([...this.#files.values()].flat(), locals, ({ directory }) => {
      const artifact = builds.get(directory)?.artifact;
      return artifact && artifactSource(artifact);
    });
    const objects = [
      ...linked.unready.flatMap((key) => this.#asItWas(key)),
      ...[...builds.values()].flatMap(({ artifact }) => (artifact ? [artifactMap(artifact)] : [])),
      ...linked.objects.map(({ object }) => object),
    ];
    this.#objects = new Map(objects.map((object) => [keyOf(object), object]));
    return {
      objects: this.#objects,
      foreign: [...files.values()].flatMap(({ foreign }) => foreign),
      problems: [
        ...[...files.values()].flatMap(({ faults }) => faults),
        ...[...builds.values()].flatMap(({ fault }) => fault ?? []),
        ...linked.faults,
      ],
    };
  }

  /** A file counts whole or not at all, so that a typo in one document deletes nothing. */
  #keepGoodFiles(files: Folder['files']): void {
    const kept = [...files].map(([path, { objects, faults }]): [string, Declared[]] => [
      path,
      faults.length === 0 ? objects : (this.#files.get(path) ?? []),
    ]);
    this.#files = new Map(kept);
  }

  async #build(local: LocalPackage, changed: string[]): Promise<Build> {
    const before = this.#builds.get(local.directory);
    if (local.fault) return { local, ...before, fault: local.fault };
    const inside = (path: string, ...folder: string[]): boolean =>
      `${path}${sep}`.startsWith(resolve(local.directory, ...folder) + sep);
    const touched = changed.some((path) => inside(path) && !local.exclude.some((name) => inside(path, name)));
    if (before && !before.fault && !touched) return { ...before, local };
    try {
      return { local, artifact: await packLocal(local, this.#sources) };
    } catch (error) {
      return { local, artifact: before?.artifact, fault: toFault(error, FAULTS.CommandFailed) };
    }
  }

  /** A resource from the last reading, with the ConfigMaps that hold its code. */
  #asItWas(key: string): Declared['object'][] {
    const resource = this.#objects.get(key);
    if (!resource || !isDeployable(resource)) return [];
    const maps = membersOf(resource).map(({ source }) => this.#objects.get(`ConfigMap/${source.configMapRef?.name}`));
    return [resource, ...maps.filter((map) => map !== undefined)];
  }
}
