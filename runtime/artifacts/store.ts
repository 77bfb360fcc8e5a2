import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { DependencyTree, StoredArtifact } from '../loader/types.ts';
import { GraftError, MANIFEST_FILE, type Digest, type Manifest } from '../protocol/index.ts';
import { dependenciesKey, knownCheckpoint, readDependencies, readRest } from '../protocol/packaging/layered-archive.ts';
import type { Checkpoint } from '../protocol/packaging/layered-archive.ts';
import { layersOf } from '../protocol/packaging/layers.ts';
import { parseManifest } from '../protocol/packaging/manifest.ts';
import { extractTo } from './extract.ts';
import { FAULTS } from './faults.ts';
import { layerAbsent, placeLayers, readLayerList, readLayers, writeLayerList } from './layer-files.ts';
import type { LayerList, LayerSource } from './layer-files.ts';

// Each artifact is a folder `v1-HEX`, which holds `package/`, and `archive.tgz` or its layers. Its `node_modules` is a
// link into a folder `dependencies-HEX`, which the versions of one package share while their dependencies are the same.
// A folder gets such a name by a rename once it is whole, and loses it by a rename before it is deleted.
const STORED = /^v1-([0-9a-f]{64})$/;
const TREE = 'dependencies-';
const SCRATCH = 'scratch-';
const COMPILE_CACHE = 'compile-cache';
const SMALL_BYTES = 256 * 1024;

interface Entry extends LayerList {
  /** That of an earlier process's artifact is read on first use. */
  manifest?: Manifest;
}

/** Opens a folder of artifacts, which belongs to one process at a time. */
export function openArtifacts(directory: string): ArtifactStore {
  mkdirSync(directory, { recursive: true });
  return new ArtifactStore(realpathSync(directory));
}

export class ArtifactStore {
  readonly #root: string;
  readonly #stored = new Map<Digest, Entry>();
  readonly #trees = new Map<string, DependencyTree>();
  readonly #adding = new Map<Digest, Promise<void>>();

  constructor(root: string) {
    this.#root = root;
    for (const name of readdirSync(root)) {
      const hex = STORED.exec(name)?.[1];
      const list = hex && readLayerList(join(root, name));
      if (list) this.#stored.set(`sha256:${hex}`, list);
      else if (name.startsWith(TREE)) this.#trees.set(name, { directory: join(root, name) });
      else if (hex || name.startsWith(SCRATCH)) rmSync(join(root, name), { recursive: true, force: true });
    }
  }

  has(digest: Digest): boolean {
    return this.#stored.has(digest);
  }

  /** The digests of an artifact's layers. */
  layers(digest: Digest): Digest[] {
    return this.#stored.get(digest)?.layers.map((layer) => layer.digest) ?? [];
  }

  /**
   * Verifies the archive against the digest, and unpacks it.
   * @param layers all of its layers, when `archive` leaves out those that other artifacts here have. If one of these is
   * not here after all, it rejects with `ArtifactAbsent`.
   */
  async add(digest: Digest, archive: Buffer, layers?: Digest[]): Promise<void> {
    // The attempt under way may have bad bytes where this one has good, so its failure is not shared.
    while (this.#adding.has(digest)) await this.#adding.get(digest)?.catch(() => {});
    if (this.has(digest)) return;
    const adding = this.#unpack(digest, archive, layers).finally(() => this.#adding.delete(digest));
    this.#adding.set(digest, adding);
    await adding;
  }

  /** Throws when it is not there. */
  open(digest: Digest): StoredArtifact {
    const entry = this.#stored.get(digest);
    if (!entry) throw new GraftError(FAULTS.ArtifactAbsent, `The artifact ${digest} is not on this pod`);
    const directory = join(this.#folder(digest), 'package');
    const manifest = (entry.manifest ??= parseManifest(readFileSync(join(directory, MANIFEST_FILE))));
    if (!entry.tree) return { digest, manifest, directory };
    const compileCache = join(this.#folder(digest), COMPILE_CACHE);
    return { digest, manifest, directory, dependencies: this.#trees.get(entry.tree), compileCache };
  }

  /** The whole archive. */
  async read(digest: Digest): Promise<Buffer | undefined> {
    const [folder, layers] = [this.#folder(digest), this.#stored.get(digest)?.layers];
    if (!layers) return undefined;
    const reading = layers.length > 0 ? readLayers(folder, layers) : readFile(join(folder, 'archive.tgz'));
    return reading.catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return undefined;
      throw error;
    });
  }

  /** Deletes all others. They cease to count at once, and it resolves when their files are gone too. */
  async retain(digests: ReadonlySet<Digest>): Promise<void> {
    const unwanted = [...this.#stored.keys()].filter((digest) => !digests.has(digest));
    for (const digest of unwanted) this.#stored.delete(digest);
    const linked = new Set(Array.from(this.#stored.values(), ({ tree }) => tree));
    const unlinked = [...this.#trees.keys()].filter((tree) => !linked.has(tree));
    for (const tree of unlinked) this.#trees.delete(tree);
    const folders = [
      ...unwanted.map((digest) => this.#folder(digest)),
      ...unlinked.map((tree) => join(this.#root, tree)),
    ];
    for (const folder of folders.map((each) => this.#withdraw(each))) {
      await rm(folder, { recursive: true, force: true });
    }
  }

  #withdraw(folder: string): string {
    const scratch = this.#scratch();
    try {
      renameSync(folder, scratch);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
    return scratch;
  }

  async #unpack(digest: Digest, archive: Buffer, layers: Digest[] | undefined): Promise<void> {
    const scratch = this.#scratch();
    try {
      mkdirSync(scratch);
      const sources = layers?.map((layer) => this.#find(layer, archive)) ?? layersOf(archive);
      if (sources.length > 0) return await this.#unpackLayers(digest, sources, scratch);
      const manifest = await extract(digest, undefined, archive, scratch);
      if (archive.length < SMALL_BYTES) writeFileSync(join(scratch, 'archive.tgz'), archive);
      else await writeFile(join(scratch, 'archive.tgz'), archive);
      this.#admit(digest, scratch, { manifest, layers: [] });
    } catch (error) {
      await rm(scratch, { recursive: true, force: true });
      if (error instanceof GraftError) throw error;
      const message = `Cannot store the artifact ${digest}: ${(error as Error).message}`;
      throw new GraftError(FAULTS.ArtifactNotStored, message, { cause: error });
    }
  }

  #find(digest: Digest, archive: Buffer): LayerSource {
    const given = layersOf(archive).find((layer) => layer.digest === digest);
    if (given) return given;
    for (const [artifact, { layers }] of this.#stored) {
      const layer = layers.find((each) => each.digest === digest);
      if (layer) return { ...layer, folder: this.#folder(artifact) };
    }
    throw layerAbsent(digest);
  }

  async #unpackLayers(digest: Digest, sources: LayerSource[], scratch: string): Promise<void> {
    placeLayers(scratch, sources);
    const key = dependenciesKey(sources);
    const dependencies = sources.filter(({ kind }) => kind === 'dependencies');
    const fresh = join(scratch, 'dependencies');
    let unpacking: Promise<Checkpoint> | undefined;
    const unpackDependencies = (): Promise<Checkpoint> =>
      (unpacking ??= readLayers(scratch, dependencies).then((bytes) => readDependencies(key, bytes, extractTo(fresh))));

    const before = dependencies.length > 0 ? (knownCheckpoint(key) ?? (await unpackDependencies())) : undefined;
    const rest = sources.filter(({ kind }) => kind === 'rest');
    const manifest = await extract(digest, before, await readLayers(scratch, rest), scratch);
    // Some packages write into `node_modules` as they run, so two bundles do not share one.
    const tree = before?.folders.length ? TREE + hash('sha256', `${manifest.name} ${key}`) : undefined;
    if (tree && unpacking && this.#trees.has(tree)) {
      await rm(fresh, { recursive: true });
      unpacking = undefined;
    }
    if (tree && !this.#trees.has(tree)) await unpackDependencies();
    if (tree) this.#link(scratch, before!.folders, tree, fresh);
    const list = { layers: sources.map(({ digest: layer, kind }) => ({ digest: layer, kind })), tree };
    writeLayerList(scratch, list);
    this.#admit(digest, scratch, { ...list, manifest });
  }

  /** Links an artifact to a tree of dependencies. If there is none of that name yet, `fresh` becomes it. */
  #link(scratch: string, folders: string[], tree: string, fresh: string): void {
    const directory = join(this.#root, tree);
    if (!this.#trees.has(tree)) {
      mkdirSync(join(fresh, COMPILE_CACHE), { recursive: true });
      renameSync(fresh, directory);
      this.#trees.set(tree, { directory });
    }
    symlinkSync(join(directory, COMPILE_CACHE), join(scratch, COMPILE_CACHE), 'junction');
    for (const folder of folders) {
      const link = join(scratch, 'package', folder);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(join(directory, folder), link, 'junction');
    }
  }

  #admit(digest: Digest, scratch: string, entry: Entry): void {
    renameSync(scratch, this.#folder(digest));
    this.#stored.set(digest, entry);
  }

  #folder(digest: Digest): string {
    return join(this.#root, `v1-${digest.slice('sha256:'.length)}`);
  }

  #scratch(): string {
    return join(this.#root, SCRATCH + randomUUID());
  }
}

/** Unpacks what follows the dependencies, or else a whole archive, and checks the digest. */
async function extract(
  digest: Digest,
  before: Checkpoint | undefined,
  bytes: Buffer,
  folder: string,
): Promise<Manifest> {
  const write = extractTo(join(folder, 'package'));
  let manifest: Buffer | undefined;
  const actual = await readRest(before, bytes, (path, content) => {
    write(path, content);
    if (path === MANIFEST_FILE) manifest = content;
  });
  if (actual !== digest) {
    throw new GraftError(FAULTS.ArtifactCorrupt, `The archive given for ${digest} has the digest ${actual}`);
  }
  return parseManifest(manifest);
}
