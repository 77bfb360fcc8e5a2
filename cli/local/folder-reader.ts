import { join, relative, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { ProcessSpec } from '../../crds/index.ts';
import type { ProcessTarget } from '../../operator/pack/index.ts';
import { type Fault, toFault } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { artifactMap } from '../manifests/artifact-source.ts';
import { type Folder, type LocalPackage, readApplication, readFolder, readSubfolder } from '../manifests/folder.ts';
import { link, targetFinder } from '../manifests/link.ts';
import { membersOf } from '../manifests/members.ts';
import { type Declared, type DecodedData, isDeployable, objectKey } from '../manifests/objects.ts';
import { packLocal } from '../manifests/packing.ts';
import type { UserSettings } from '../registry/npm-config.ts';

/** What a folder asks for. */
export interface FolderContents {
  /** By `Kind/name`, with a ConfigMap for each artifact. */
  objects: Map<string, Declared['object']>;
  foreign: string[];
  problems: Fault[];
}

interface Build {
  /** As it was when its package.json could last be read. */
  local: LocalPackage;
  target?: ProcessTarget;
  /** The last artifact that packed. The ConfigMap keeps its name, so new code changes no resource. */
  map?: DecodedData;
  fault?: Fault;
}

/** Reads a folder again and again. A file or a package that is broken keeps its last good content. */
export class FolderReader {
  readonly #directory: string;
  readonly #sources: UserSettings;
  readonly #process: Partial<ProcessSpec> | undefined;
  readonly #subfolders = new Map<string, Folder>();
  #files = new Map<string, Declared[]>();
  #builds = new Map<string, Build>();
  #objects: FolderContents['objects'] = new Map();

  constructor(directory: string, sources: UserSettings, process?: Partial<ProcessSpec>) {
    this.#process = process;
    this.#directory = directory;
    this.#sources = sources;
  }

  /** Packs only the packages that are new or hold one of the changed paths. Calls must not overlap. */
  async read(changed: string[]): Promise<FolderContents | { repacked: DecodedData[] }> {
    const touched = new Set(changed.map((path) => relative(this.#directory, path).split(sep)[0]!));
    const isCodeOnly = touched.size > 0 && (await this.#rereadSubfolders(touched));
    if (isCodeOnly)
      return { repacked: [...touched].map((name) => this.#builds.get(join(this.#directory, name))!.map!) };

    const { files, packages } = await (this.#process
      ? readApplication(this.#directory, this.#process)
      : readFolder(this.#directory, this.#subfolders));
    this.#keepGoodFiles(files);
    const builds = new Map<string, Build>();
    const targetOf = targetFinder([...this.#files.values()].flat(), packages);
    for (const local of packages) {
      const target = targetOf(local);
      builds.set(local.directory, this.#reuse(local, target, touched) ?? (await this.#build(local, target)));
    }
    this.#builds = builds;

    const locals = [...builds.values()].map(({ local }) => local);
    const linked = link([...this.#files.values()].flat(), locals, ({ directory }) => {
      const map = builds.get(directory)?.map;
      return map && { configMapRef: { name: map.metadata.name } };
    });
    const objects = [
      ...linked.unready.flatMap((key) => this.#asItWas(key)),
      ...[...builds.values()].flatMap(({ map }) => map ?? []),
      ...linked.objects.map(({ object }) => object),
    ];
    this.#objects = new Map(objects.map((object) => [objectKey(object), object]));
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

  /** @returns whether these are packages that packed before and do now, and in which nothing but code has changed. */
  async #rereadSubfolders(names: ReadonlySet<string>): Promise<boolean> {
    let isCodeOnly = true;
    for (const name of names) {
      const directory = join(this.#directory, name);
      const [known, before] = [this.#subfolders.get(name), this.#builds.get(directory)];
      if (!known || !before?.map || before.fault || !isDeepStrictEqual(known, await readSubfolder(directory))) {
        this.#subfolders.delete(name);
        isCodeOnly = false;
        continue;
      }
      const build = await this.#build(before.local, before.target);
      this.#builds.set(directory, build);
      this.#objects.set(objectKey(build.map!), build.map!);
      isCodeOnly &&= !build.fault;
    }
    // A package that failed may have lacked something that any save can bring.
    return isCodeOnly && ![...this.#builds.values()].some(({ fault }) => fault);
  }

  /** A file counts whole or not at all, so that a typo in one document deletes nothing. */
  #keepGoodFiles(files: Folder['files']): void {
    const kept = [...files].map(([path, { objects, faults }]): [string, Declared[]] => [
      path,
      faults.length === 0 ? objects : (this.#files.get(path) ?? []),
    ]);
    this.#files = new Map(kept);
  }

  /** The last build of a package that no change is in. `touched` are the entries of the folder that hold a change. */
  #reuse(local: LocalPackage, target: Build['target'], touched: ReadonlySet<string>): Build | undefined {
    const before = this.#builds.get(local.directory);
    if (local.fault) return { local, ...before, fault: local.fault };
    if (!before || before.fault || !isDeepStrictEqual(before.target, target)) return undefined;
    // A subfolder is read again when more than its code has changed, and the folder itself every time.
    if (local.directory !== this.#directory) return before.local === local ? before : undefined;
    return [...touched].every((name) => local.exclude.includes(name)) ? { ...before, local } : undefined;
  }

  async #build(local: LocalPackage, target: Build['target']): Promise<Build> {
    try {
      const artifact = await packLocal(local, this.#sources, target);
      return { local, target, map: { ...artifactMap(artifact), metadata: { name: `(${local.directory})` } } };
    } catch (error) {
      return { local, map: this.#builds.get(local.directory)?.map, fault: toFault(error, FAULTS.CommandFailed) };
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
