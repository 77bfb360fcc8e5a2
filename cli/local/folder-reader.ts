import { realpathSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { ProcessSpec } from '../../crds/index.ts';
import { type ProcessTarget, type ProjectInputs, projectInputs } from '../../operator/pack/index.ts';
import { type Fault, toFault } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { artifactMap } from '../manifests/artifact-source.ts';
import { type Folder, type LocalPackage, readApplication, readFolder, readSubfolder } from '../manifests/folder.ts';
import { link, targetFinder } from '../manifests/link.ts';
import { membersOf } from '../manifests/members.ts';
import { type Declared, type DecodedData, isDeployable, objectKey } from '../manifests/objects.ts';
import { packLocal } from '../manifests/packing.ts';
import type { UserSettings } from '../registry/npm-config.ts';
import { isWithin } from './watch.ts';

/** What a folder asks for. */
export interface FolderContents {
  /** By `Kind/name`, with a ConfigMap for each artifact. */
  objects: Map<string, Declared['object']>;
  foreign: string[];
  problems: Fault[];
}

export interface ReaderOptions {
  directory: string;
  others?: string[];
  sources: UserSettings;
  process?: Partial<ProcessSpec>;
  /** Is awaited before a package is packed from these, so that no save of theirs is missed. */
  watch(inputs: ProjectInputs): Promise<void>;
  onWarning?(warning: Fault): void;
}

/** The files that can change which others a package is packed from. */
const SETTINGS = /\.(json|ya?ml)$/;

interface Build {
  /** As it was when its package.json could last be read. */
  local: LocalPackage;
  target?: ProcessTarget;
  /** The last artifact that packed. The ConfigMap keeps its name, so new code changes no resource. */
  map?: DecodedData;
  fault?: Fault;
  warnings?: Fault[];
  /** What it is packed from, besides its own folder. */
  inputs?: ProjectInputs;
}

/** Reads a folder again and again. A file or a package that is broken keeps its last good content. */
export class FolderReader {
  readonly #options: ReaderOptions;
  readonly #subfolders = new Map<string, Folder>();
  #files = new Map<string, Declared[]>();
  #builds = new Map<string, Build>();
  #objects: FolderContents['objects'] = new Map();

  constructor(options: ReaderOptions) {
    this.#options = options;
  }

  /** Packs only the packages that are new, or are made from one of the changed paths. Calls must not overlap. */
  async read(changed: string[]): Promise<FolderContents | { repacked: DecodedData[] }> {
    const { directory, others = [], process } = this.#options;
    const stale = new Set(
      [...this.#builds.values()].filter((build) => changed.some((path) => isMadeFrom(build, path))),
    );
    if (changed.some((path) => SETTINGS.test(path))) for (const build of stale) build.inputs = undefined;
    const repacked = (await this.#isCodeOnly(changed)) && (await this.#repack(stale));
    if (repacked) return { repacked };

    const first = process ? readApplication(directory, process) : readFolder(directory, this.#subfolders);
    const folders = await Promise.all([first, ...others.map((other) => readFolder(other))]);
    const files = new Map(folders.flatMap((folder) => [...folder.files]));
    const packages = folders.flatMap((folder) => folder.packages);
    this.#keepGoodFiles(files);
    const builds = new Map<string, Build>();
    const targetOf = targetFinder([...this.#files.values()].flat(), packages);
    for (const local of packages) {
      const target = targetOf(local);
      builds.set(local.directory, this.#reuse(local, target, stale) ?? (await this.#build(local, target)));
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

  /** Whether each path is in a subfolder that reads as it did. Forgets those that do not. */
  async #isCodeOnly(changed: string[]): Promise<boolean> {
    const root = resolve(this.#options.directory);
    const touched = new Set<string>();
    let isCodeOnly = changed.length > 0;
    for (const path of changed) {
      const holders: string[] = [];
      for (let name = relative(root, path); name !== dirname(name); name = dirname(name)) {
        if (this.#subfolders.has(name)) holders.push(name);
      }
      for (const name of holders) touched.add(name);
      // A new package.json may be that of a new member.
      isCodeOnly &&= holders.length > 0 && !path.endsWith('package.json');
    }
    for (const name of touched) {
      if (isDeepStrictEqual(this.#subfolders.get(name), await readSubfolder(join(this.#options.directory, name))))
        continue;
      this.#subfolders.delete(name);
      isCodeOnly = false;
    }
    return isCodeOnly;
  }

  /** Undefined unless every package packed before and does now. One that failed may lack what any save can bring. */
  async #repack(stale: ReadonlySet<Build>): Promise<DecodedData[] | undefined> {
    if ([...this.#builds.values()].some(({ fault }) => fault)) return undefined;
    const maps: DecodedData[] = [];
    for (const { local, target } of stale) {
      const build = await this.#build(local, target);
      this.#builds.set(local.directory, build);
      if (build.fault) return undefined;
      this.#objects.set(objectKey(build.map!), build.map!);
      maps.push(build.map!);
    }
    return maps;
  }

  /** A file counts whole or not at all, so that a typo in one document deletes nothing. */
  #keepGoodFiles(files: Folder['files']): void {
    const kept = [...files].map(([path, { objects, faults }]): [string, Declared[]] => [
      path,
      faults.length === 0 ? objects : (this.#files.get(path) ?? []),
    ]);
    this.#files = new Map(kept);
  }

  /** The last build of a package that no change bears on. */
  #reuse(local: LocalPackage, target: Build['target'], stale: ReadonlySet<Build>): Build | undefined {
    const before = this.#builds.get(local.directory);
    if (local.fault) return { local, ...before, fault: local.fault };
    if (!before || before.fault || stale.has(before) || !isDeepStrictEqual(before.target, target)) return undefined;
    return { ...before, local };
  }

  async #build(local: LocalPackage, target: Build['target']): Promise<Build> {
    const { sources, onWarning } = this.#options;
    const before = this.#builds.get(local.directory);
    let inputs = before?.fault ? undefined : before?.inputs;
    try {
      inputs ??= await this.#watchInputs(local);
      const artifact = await packLocal(local, sources, target);
      const { warnings = [] } = artifact;
      const isNew = ({ message }: Fault): boolean => !before?.warnings?.some((old) => old.message === message);
      for (const warning of warnings.filter(isNew)) onWarning?.(warning);
      const map = { ...artifactMap(artifact), metadata: { name: `(${local.directory})` } };
      return { local, target, inputs, warnings, map };
    } catch (error) {
      return { ...before, local, inputs, fault: toFault(error, FAULTS.CommandFailed) };
    }
  }

  /** Within the folder, paths are spelt as its watcher spells them, which differs if a link leads to it. */
  async #watchInputs(local: LocalPackage): Promise<ProjectInputs> {
    const { directory, watch } = this.#options;
    const real = realpathSync(directory);
    const spelt = (path: string): string => (isWithin(path, real) ? resolve(directory, relative(real, path)) : path);
    const { siblings, files } = await projectInputs(local.directory);
    const inputs = { siblings: siblings.map(spelt), files: files.map(spelt) };
    await watch(inputs);
    return inputs;
  }

  /** A resource from the last reading, with the ConfigMaps that hold its code. */
  #asItWas(key: string): Declared['object'][] {
    const resource = this.#objects.get(key);
    if (!resource || !isDeployable(resource)) return [];
    const maps = membersOf(resource).map(({ source }) => this.#objects.get(`ConfigMap/${source.configMapRef?.name}`));
    return [resource, ...maps.filter((map) => map !== undefined)];
  }
}

function isMadeFrom({ local: { directory, exclude }, inputs }: Build, path: string): boolean {
  if (inputs?.files.includes(path) || inputs?.siblings.some((sibling) => isWithin(path, sibling))) return true;
  return isWithin(path, resolve(directory)) && !exclude.some((name) => isWithin(path, resolve(directory, name)));
}
