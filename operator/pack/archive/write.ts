import { hash } from 'node:crypto';
import type { Artifact, Manifest } from '../../../runtime/protocol/index.ts';
import { type CheckpointStore, verifyArchive } from '../../../runtime/protocol/packaging/layered-archive.ts';
import { asLayer, type LayerKind } from '../../../runtime/protocol/packaging/layers.ts';
import { Allowance, checkArchiveSize } from '../../../runtime/protocol/packaging/limits.ts';
import { MODULES_FILE, type ModuleIndex } from '../../../runtime/protocol/packaging/modules.ts';
import type { Files } from '../package/types.ts';
import { groupFiles } from './grouping.ts';
import { BLOCK, compress, END_MARK, entriesOf, headerOf, paddingOf, sizeOf } from './tar.ts';

/** The package's own files change often, so their layers are small. An archive below this size has none. */
const OWN_LAYER_BYTES = 256 * 1024;

/** Dependencies, as they go into an archive. */
export interface DependencyLayers {
  layers: Buffer[];
  /** The last layer. It has the end of the module index, which is their part of it, and the end of the tar. */
  index: { layer: Buffer; bytes: number; isEmpty: boolean };
}

export interface Contents {
  manifest: Manifest;
  /** Without the module index. */
  files: Files;
  index: ModuleIndex;
  dependencies?: DependencyLayers;
}

export async function writeLayer(kind: LayerKind, tar: Buffer[], signal?: AbortSignal): Promise<Buffer> {
  return asLayer(kind, await compress(tar, signal));
}

export async function writeIndexEnd({ modules, native }: ModuleIndex): Promise<DependencyLayers['index']> {
  const text = Buffer.from(JSON.stringify({ modules, native }).slice('{"modules":{'.length));
  const layer = await writeLayer('rest', [text, paddingOf(text.length), END_MARK]);
  return { layer, bytes: text.length, isEmpty: Object.keys(modules).length === 0 };
}

/** The dependencies come first, then the package's own files in sorted order. */
export async function writeArtifact(
  contents: Contents,
  store: CheckpointStore,
  signal?: AbortSignal,
): Promise<Artifact> {
  const { manifest, index, dependencies } = contents;
  const files = [...contents.files];
  if (!dependencies) files.push([MODULES_FILE, Buffer.from(JSON.stringify(index))]);
  const allowance = new Allowance();
  for (const [, content] of files) allowance.spend(content.length);
  const tars = groupFiles(files, OWN_LAYER_BYTES, (path) => path).map(entriesOf);
  // The index changes with any of the code, so it does not take many other files along.
  if (dependencies && sizeOf(tars.at(-1)!) > OWN_LAYER_BYTES / 8) tars.push([]);
  tars.at(-1)!.push(...(dependencies ? indexStart(index, dependencies.index) : [END_MARK]));
  if (!dependencies && sizeOf(tars.flat()) < OWN_LAYER_BYTES) {
    const tar = Buffer.concat(tars.flat());
    return { digest: `sha256:${hash('sha256', tar)}`, manifest, archive: await compress([tar], signal) };
  }

  const layers = [...(dependencies?.layers ?? [])];
  for (const tar of tars) {
    layers.push(await writeLayer('rest', tar, signal));
    checkArchiveSize(sizeOf(layers));
  }
  const archive = Buffer.concat(dependencies ? [...layers, dependencies.index.layer] : layers);
  return { digest: await verifyArchive(archive, () => {}, { wants: () => false, store, signal }), manifest, archive };
}

/**
 * The module index is one file, which spans two layers. This is its header and the package's own records. Spaces fill
 * their last block, so that the dependencies' records always begin a block, and their layer stays the same.
 */
function indexStart({ modules }: ModuleIndex, end: DependencyLayers['index']): Buffer[] {
  const comma = Object.keys(modules).length > 0 && !end.isEmpty ? ',' : '';
  const text = Buffer.from(JSON.stringify({ modules }).slice(0, -'}}'.length) + comma);
  const spaces = Buffer.alloc(BLOCK - (text.length % BLOCK), ' ');
  return [...headerOf(MODULES_FILE, text.length + spaces.length + end.bytes), text, spaces];
}
