// Reads an archive in two steps, its dependencies and the rest. The first step is taken once for each set of layers.
import { createHash, hash, type Hash } from 'node:crypto';
import type { Digest } from '../artifact.ts';
import { GraftError } from '../fault.ts';
import { type ArchiveOptions, type FileListener, hashTar, readArchive } from './archive.ts';
import { FAULTS } from './faults.ts';
import { type Layer, layersOf } from './layers.ts';
import { Allowance, checkArchiveSize, type Spent } from './limits.ts';

/** How things stand once the dependencies have been read. */
export interface Checkpoint {
  hash: Hash;
  spent: Spent;
  /** The outermost `node_modules` folders, which hold all the dependencies and nothing else. */
  folders: string[];
}

type ReadOptions = Pick<ArchiveOptions, 'wants' | 'signal'>;

/** Keeps checkpoints for another process. The state of a hash cannot be kept, but is the cheap part to make again. */
export interface CheckpointStore {
  get(key: string): Omit<Checkpoint, 'hash'> | undefined;
  set(key: string, value: Omit<Checkpoint, 'hash'>): void;
}

const MOST_CHECKPOINTS = 256;
const MOST_FOLDERS = 1024;

/** By `dependenciesKey`, the least recently used first. */
const checkpoints = new Map<string, Checkpoint>();

export function dependenciesKey(layers: Pick<Layer, 'digest' | 'kind'>[]): string {
  return hash('sha256', layers.flatMap(({ kind, digest }) => (kind === 'dependencies' ? digest : [])).join());
}

/** The outermost `node_modules` folder that a path is in. */
export function dependencyFolder(path: string): string | undefined {
  return /^(.*?\/)??node_modules(?=\/)/s.exec(path)?.[0];
}

export function knownCheckpoint(key: string): Checkpoint | undefined {
  const checkpoint = checkpoints.get(key);
  if (checkpoint && checkpoints.delete(key)) checkpoints.set(key, checkpoint);
  return checkpoint;
}

/** Reads the `dependencies` layers, which are given as one. */
export async function readDependencies(
  key: string,
  layers: Buffer,
  onFile: FileListener,
  { wants = () => true, signal }: ReadOptions = {},
): Promise<Checkpoint> {
  const folders = new Set<string>();
  const admit = (path: string, size: number): boolean => {
    const folder = dependencyFolder(path);
    if (folder === undefined || folders.add(folder).size > MOST_FOLDERS) throw misplaced(path);
    return wants(path, size);
  };
  const read = { hash: createHash('sha256'), allowance: new Allowance() };
  await readArchive(layers, onFile, { ...read, wants: admit, continues: true, signal });
  return remember(key, { hash: read.hash, spent: read.allowance.spent, folders: [...folders] });
}

function remember(key: string, checkpoint: Checkpoint): Checkpoint {
  checkpoints.set(key, checkpoint);
  if (checkpoints.size > MOST_CHECKPOINTS) checkpoints.delete(checkpoints.keys().next().value!);
  return checkpoint;
}

/** Reads the other layers, which are given as one. @returns the digest of the whole tar. */
export function readRest(
  before: Checkpoint | undefined,
  layers: Buffer,
  onFile: FileListener,
  { wants = () => true, signal }: ReadOptions = {},
): Promise<Digest> {
  const admit = (path: string, size: number): boolean => {
    if (before?.folders.includes(dependencyFolder(path) ?? '')) throw misplaced(path);
    return wants(path, size);
  };
  const resumed = before && { hash: before.hash.copy(), allowance: new Allowance(before.spent) };
  return readArchive(layers, onFile, { ...resumed, wants: admit, signal });
}

/** Checks a whole archive and gives its digest. `onFile` does not hear of the files in `dependencies` layers. */
export async function verifyArchive(
  archive: Buffer,
  onFile: FileListener,
  { store, ...options }: ReadOptions & { store?: CheckpointStore } = {},
): Promise<Digest> {
  checkArchiveSize(archive.length);
  const layers = layersOf(archive);
  const border = layers.reduce((sum, { kind, bytes }) => sum + (kind === 'dependencies' ? bytes.length : 0), 0);
  if (border === 0) return readArchive(archive, onFile, options);
  const key = dependenciesKey(layers);
  const dependencies = archive.subarray(0, border);
  const firstRead = async (): Promise<Checkpoint> => {
    const stored = store?.get(key);
    if (stored) return remember(key, { ...stored, hash: await hashTar(dependencies) });
    const checkpoint = await readDependencies(key, dependencies, onFile, { ...options, wants: () => false });
    store?.set(key, { spent: checkpoint.spent, folders: checkpoint.folders });
    return checkpoint;
  };
  const before = knownCheckpoint(key) ?? (await firstRead());
  return readRest(before, archive.subarray(border), onFile, options);
}

function misplaced(path: string): GraftError {
  return new GraftError(FAULTS.ArtifactInvalid, `${path} is in the wrong layer of the artifact`);
}
