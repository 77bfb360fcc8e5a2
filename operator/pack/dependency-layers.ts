// Turns a package's dependencies into layers. They are made again only when something that they come from has changed.
import { dependencyFolder } from '../../runtime/protocol/packaging/layered-archive.ts';
import { checkArchiveSize } from '../../runtime/protocol/packaging/limits.ts';
import type { ModuleRecord } from '../../runtime/protocol/packaging/modules.ts';
import { analyse, recordsOf } from './analyse.ts';
import { type Group, groupFiles } from './archive/grouping.ts';
import { entriesOf, sizeOf } from './archive/tar.ts';
import { type DependencyLayers, writeIndexEnd, writeLayer } from './archive/write.ts';
import { PackCache } from './cache.ts';
import { embed, type EmbedRequest } from './dependencies/embed.ts';
import { hashOfFiles } from './dependencies/fingerprint.ts';
import type { Embedded } from './dependencies/layout.ts';
import { kindsNeededBy, type UnusedKind, withoutUnused } from './dependencies/unused.ts';
import { checkFolders, viewOf } from './package/files.ts';
import type { Pace } from './package/pace.ts';
import type { Files, PackOptions } from './package/types.ts';
import { isSiblingIndex } from './sibling-index.ts';

const LAYER_BYTES = 2 * 2 ** 20;
const NO_CONTENT = Buffer.alloc(0);

export interface PackedDependencies extends DependencyLayers {
  /** Enough to resolve an import: every path, and the content of each package.json and sibling's index. */
  outline: Files;
}

export interface Treatment {
  /** Whether Graft's loader may run them, and so needs their records. */
  analysed: boolean;
  /** The kinds of unused files to keep in every package. Without it, nothing is left out. */
  kept?: UnusedKind[];
}

interface MadeLayer {
  bytes: Buffer;
  records: [string, ModuleRecord][];
}

/** As it is cached. The layers have entries of their own, which other sets of dependencies share. */
interface Made {
  layerKeys: string[];
  index: DependencyLayers['index'];
  paths: string[];
  manifests: Files;
}

/** Undefined when there is nothing to embed. */
export function packDependencies(request: EmbedRequest, treatment: Treatment): Promise<PackedDependencies | undefined> {
  const maker = new LayerMaker(request.options, treatment, request.pace);
  return embed(request, async (key, layOut) => {
    const whole = key && `graph ${JSON.stringify(treatment)} ${key}`;
    return (whole && maker.recall(whole)) || maker.make(await layOut(), whole);
  });
}

/** Layers for the `node_modules` folders that a build has filled, exactly as they are. */
export function packAsGiven(files: Files, options: PackOptions, pace: Pace): Promise<PackedDependencies | undefined> {
  return new LayerMaker(options, { analysed: false }, pace).make({ files, native: [] });
}

class LayerMaker {
  readonly #cache: PackCache;
  readonly #treatment: Treatment;
  readonly #signal: AbortSignal | undefined;
  readonly #pace: Pace;

  constructor({ cache, signal }: PackOptions, treatment: Treatment, pace: Pace) {
    this.#cache = new PackCache(cache);
    this.#treatment = treatment;
    this.#signal = signal;
    this.#pace = pace;
  }

  recall(key: string): PackedDependencies | undefined {
    const made = this.#cache.get<Made>(key);
    const layers = made?.layerKeys.map((layerKey) => this.#cache.get<Buffer>(`bytes ${layerKey}`));
    return layers?.every((layer) => layer !== undefined) ? assemble(made!, layers) : undefined;
  }

  async make({ files, native }: Embedded, key?: string): Promise<PackedDependencies | undefined> {
    if (files.size === 0) return undefined;
    checkFolders(files);
    const { analysed, kept } = this.#treatment;
    const treatment = { analysed, kept: kept && [...kept, ...kindsNeededBy(files)] };
    const layerKeys: string[] = [];
    const layers: MadeLayer[] = [];
    for (const group of groupFiles([...files], LAYER_BYTES, packageOf)) {
      layerKeys.push(`${JSON.stringify(treatment)} ${hashOfFiles(group)}`);
      layers.push(await this.#layer(layerKeys.at(-1)!, group, treatment));
      checkArchiveSize(sizeOf(layers.map(({ bytes }) => bytes)));
    }
    const index = await writeIndexEnd({
      modules: Object.fromEntries(layers.flatMap(({ records }) => records)),
      native,
    });
    const manifests = new Map([...files].filter(([path]) => path.endsWith('/package.json') || isSiblingIndex(path)));
    const made = { layerKeys, index, paths: [...files.keys()], manifests };
    if (key) this.#cache.set(key, made);
    this.#cache.prune();
    return assemble(
      made,
      layers.map(({ bytes }) => bytes),
    );
  }

  async #layer(key: string, group: Group, { analysed, kept }: Treatment): Promise<MadeLayer> {
    await this.#pace();
    const known = { bytes: this.#cache.get(`bytes ${key}`), records: this.#cache.get(`records ${key}`) };
    if (known.bytes && known.records) return known as MadeLayer;
    const packages = groupFiles(group, 0, packageOf);
    const files = new Map(kept ? packages.flatMap((its) => withoutUnused(its, kept)) : group);
    // The thread pool compresses while this thread parses.
    const [bytes, analyses] = await Promise.all([
      writeLayer('dependencies', entriesOf([...files].filter(([path]) => !isSiblingIndex(path))), this.#signal),
      analyse(
        [...files.keys()].filter((path) => analysed || isSiblingIndex(path)),
        viewOf(files),
        this.#pace,
      ),
    ]);
    const records = recordsOf(analyses);
    this.#cache.set(`bytes ${key}`, bytes);
    this.#cache.set(`records ${key}`, records);
    return { bytes, records };
  }
}

function assemble({ index, paths, manifests }: Made, layers: Buffer[]): PackedDependencies {
  return { layers, index, outline: new Map(paths.map((path) => [path, manifests.get(path) ?? NO_CONTENT])) };
}

/** The outermost package that a path is in. It stays in one layer, as its package.json says how its files are read. */
function packageOf(path: string): string {
  const folder = dependencyFolder(path)!;
  return folder + /^(\/@[^/]+)?\/[^/]*/.exec(path.slice(folder.length))![0];
}
