// The packer turns an npm package into an artifact. It runs none of the package's code, and no install scripts.
import { MANIFEST_FILE, type Artifact } from '../../runtime/protocol/index.ts';
import { readArchive } from '../../runtime/protocol/packaging/archive.ts';
import { layersOf } from '../../runtime/protocol/packaging/layers.ts';
import { readArtifact } from './archive/read.ts';
import { pack } from './pack.ts';
import { readPackage } from './package/directory.ts';
import { withoutTopFolder } from './package/files.ts';
import { createPace } from './package/pace.ts';
import { packageInArchive } from './package/private-files.ts';
import type { DirectoryOptions, Files, PackOptions, ProcessTarget } from './package/types.ts';

export { RegistryNeeded } from './dependencies/embed.ts';
export { projectInputs, type ProjectInputs } from './project-inputs.ts';
export { readArtifact, type DirectoryOptions, type Files, type PackOptions, type ProcessTarget };

/** It includes formats that cannot be read, so that such a file is refused for what it is. */
export const ARCHIVE_NAME = /\.(tar(\.\w+)?|tgz|txz|tbz2?|zip|7z|rar)$/i;

export function packFiles(files: Files, options: PackOptions): Promise<Artifact> {
  return pack(files, options);
}

/** Packs a tar or .tgz of a package, with one top folder or none. An artifact passes through, and keeps its digest. */
export async function packArchive(bytes: Buffer, options: PackOptions): Promise<Artifact> {
  if (layersOf(bytes).length > 0) return readArtifact(bytes, options.signal);
  const files: Files = new Map();
  await readArchive(bytes, (path, content) => files.set(path, content), { signal: options.signal });
  if (files.has(MANIFEST_FILE)) return readArtifact(bytes);
  return pack(options.keepPrivate ? withoutTopFolder(files) : packageInArchive(files), options);
}

/** Packs what npm would publish from a folder, with the dependencies that are installed there if they will do. */
export async function packDirectory(directory: string, options: DirectoryOptions): Promise<Artifact> {
  const { files, process } = await readPackage(directory, options, createPace(options.signal));
  return pack(files, { ...options, process }, directory);
}
