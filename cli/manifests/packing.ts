import { readFile, stat, writeFile } from 'node:fs/promises';
import { basename, isAbsolute, join, resolve } from 'node:path';
import { ARCHIVE_NAME, packArchive, packDirectory, type ProcessTarget } from '../../operator/pack/index.ts';
import { type Artifact, type Fault, GraftError } from '../../runtime/protocol/index.ts';
import { checkArchiveSize } from '../../runtime/protocol/packaging/limits.ts';
import type { OutputFlags } from '../base/invocation.ts';
import type { Terminal } from '../output/terminal.ts';
import { type Line, toned, warningLines } from '../output/text.ts';
import type { UserSettings } from '../registry/npm-config.ts';
import { type LocalPackage, readApplication, readFolder, unusablePath } from './folder.ts';
import { targetFinder } from './link.ts';
import { toObjectName } from './names.ts';

export const isArchive = (path: string): boolean => ARCHIVE_NAME.test(path);

function placed(fault: Fault, directory: string): Fault {
  const { location = '' } = fault;
  return { ...fault, location: isAbsolute(location) ? location : join(directory, location) };
}

/** A fault's location is given from the working directory, so that editors and terminals can follow it. */
export async function packLocal(
  local: LocalPackage,
  settings: UserSettings,
  process?: ProcessTarget,
): Promise<Artifact> {
  const { directory, name, exclude, fault } = local;
  if (fault) throw new GraftError(fault, fault.message, fault);
  try {
    const { platforms, npmFor, cache } = settings;
    const artifact = await packDirectory(directory, {
      defaultName: name,
      exclude,
      process,
      platforms,
      cache,
      npm: npmFor(directory),
    });
    return { ...artifact, warnings: artifact.warnings?.map((warning) => placed(warning, directory)) };
  } catch (error) {
    if (!(error instanceof GraftError)) throw error;
    throw new GraftError(placed(error.fault, directory), error.message, { cause: error });
  }
}

/** Packs a package's folder or archive. An artifact passes through, and keeps its digest. */
export async function packPath(path: string, settings: UserSettings, process?: ProcessTarget): Promise<Artifact> {
  const unusable = (error: unknown): never => {
    throw unusablePath(path, error);
  };
  const stats = await stat(path).catch(unusable);
  const name = toObjectName(basename(resolve(path)).replace(ARCHIVE_NAME, ''));
  if (stats.isDirectory()) {
    const { files, packages } = await (process ? readApplication(path, {}) : readFolder(path));
    const own = packages.find(({ directory }) => directory === path);
    const local = own ?? { name, directory: path, exclude: [...files.keys()].map((file) => basename(file)) };
    const declared = [...files.values()].flatMap(({ objects }) => objects);
    return packLocal(local, settings, process ?? targetFinder(declared, packages)(local));
  }
  checkArchiveSize(stats.size);
  return packArchive(await readFile(path).catch(unusable), { defaultName: name, process, npm: settings.npmFor('.') });
}

export function describeArtifact({ manifest: { name, version }, digest, archive }: Artifact): object {
  return { name, version, digest, bytes: archive.length };
}

export function packedLine({ manifest: { name, version }, digest, archive }: Artifact): Line {
  return [`${name}@${version} `, toned('dim', `${digest} (${Math.ceil(archive.length / 1024)} KiB)`)];
}

export function warningsOf(...artifacts: Artifact[]): Line[] {
  return artifacts.flatMap(({ warnings = [] }) => warnings.flatMap(warningLines));
}

/** Writes an artifact's file, named as npm would unless the flags name it, and says so. */
export async function saveArtifact(
  artifact: Artifact,
  flags: OutputFlags & { file?: string },
  terminal: Terminal,
): Promise<void> {
  const { name, version } = artifact.manifest;
  const file = flags.file ?? `${`${name.replace(/^@/, '')}-${version}`.replace(/[^\w.+-]/g, '-')}.tgz`;
  await writeFile(file, artifact.archive).catch((error) => Promise.reject(unusablePath(file, error)));
  terminal.tell(warningsOf(artifact));
  terminal.show(flags.output, { ...describeArtifact(artifact), file }, [packedLine(artifact), `Wrote ${file}`]);
}
