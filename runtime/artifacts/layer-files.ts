// The compressed layers of one artifact, each in a file. Artifacts that have the same layer share it by a hard link.
import { copyFileSync, linkSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Digest, GraftError } from '../protocol/index.ts';
import type { Layer } from '../protocol/packaging/layers.ts';
import { FAULTS } from './faults.ts';

export type LayerName = Pick<Layer, 'digest' | 'kind'>;

/** A layer that has just come, or the folder of an artifact that has it. */
export type LayerSource = Layer | (LayerName & { folder: string });

export interface LayerList {
  layers: LayerName[];
  /** The name of the folder in which its dependencies are unpacked. */
  tree?: string;
}

const LIST = 'layers.json';

const fileOf = (folder: string, digest: Digest): string => join(folder, 'layers', digest.slice('sha256:'.length));

export function layerAbsent(digest: Digest): GraftError {
  return new GraftError(FAULTS.ArtifactAbsent, `The layer ${digest} is not on this pod`);
}

/** It is synchronous, so that no other artifact can be deleted meanwhile. */
export function placeLayers(folder: string, sources: LayerSource[]): void {
  mkdirSync(join(folder, 'layers'));
  for (const source of new Map(sources.map((each) => [each.digest, each])).values()) {
    const file = fileOf(folder, source.digest);
    if ('bytes' in source) writeFileSync(file, source.bytes);
    else share(fileOf(source.folder, source.digest), file);
  }
}

function share(existing: string, file: string): void {
  try {
    linkSync(existing, file);
  } catch {
    // Some file systems have no hard links.
    copyFileSync(existing, file);
  }
}

/** These layers as one. */
export async function readLayers(folder: string, layers: (LayerName | Layer)[]): Promise<Buffer> {
  const read = async (layer: LayerName | Layer): Promise<Buffer> =>
    'bytes' in layer ? layer.bytes : readFile(fileOf(folder, layer.digest));
  return Buffer.concat(await Promise.all(layers.map(read)));
}

export function writeLayerList(folder: string, list: LayerList): void {
  writeFileSync(join(folder, LIST), JSON.stringify(list));
}

/** An artifact that came in one piece has no layers. Undefined if the list is damaged. */
export function readLayerList(folder: string): LayerList | undefined {
  try {
    return JSON.parse(readFileSync(join(folder, LIST), 'utf8')) as LayerList;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT' ? { layers: [] } : undefined;
  }
}
