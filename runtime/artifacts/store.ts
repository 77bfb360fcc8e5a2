import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { StoredArtifact } from '../loader/types.ts';
import { GraftError, MANIFEST_FILE, type Digest, type Manifest } from '../protocol/index.ts';
import { readArchive } from '../protocol/packaging/archive.ts';
import { parseManifest } from '../protocol/packaging/manifest.ts';
import { FAULTS } from './faults.ts';

// Each artifact is a folder `v1-HEX`, which holds `archive.tgz` and `package/`. It gets that name by a rename once it is
// whole, and loses it by a rename before it is deleted, so a folder with such a name is always complete.
const STORED = /^v1-([0-9a-f]{64})$/;
const SCRATCH = 'scratch-';
const SMALL_BYTES = 256 * 1024;

/** Opens a folder of artifacts, which belongs to one process at a time. */
export function openArtifacts(directory: string): ArtifactStore {
  mkdirSync(directory, { recursive: true });
  return new ArtifactStore(realpathSync(directory));
}

export class ArtifactStore {
  readonly #root: string;
  /** The manifests of an earlier process's artifacts are read on first use. */
  readonly #stored = new Map<Digest, Manifest | undefined>();
  readonly #adding = new Map<Digest, Promise<void>>();

  constructor(root: string) {
    this.#root = root;
    for (const name of readdirSync(root)) {
      const hex = STORED.exec(name)?.[1];
      if (hex) this.#stored.set(`sha256:${hex}`, undefined);
      else if (name.startsWith(SCRATCH)) rmSync(join(root, name), { recursive: true, force: true });
    }
  }

  has(digest: Digest): boolean {
    return this.#stored.has(digest);
  }

  /** Verifies the archive against the digest, and unpacks it. */
  async add(digest: Digest, archive: Buffer): Promise<void> {
    // The attempt under way may have bad bytes where this one has good, so its failure is not shared.
    while (this.#adding.has(digest)) await this.#adding.get(digest)?.catch(() => {});
    if (this.has(digest)) return;
    const adding = this.#unpack(digest, archive).finally(() => this.#adding.delete(digest));
    this.#adding.set(digest, adding);
    await adding;
  }

  /** Throws when it is not there. */
  open(digest: Digest): StoredArtifact {
    if (!this.has(digest)) throw new GraftError(FAULTS.ArtifactAbsent, `The artifact ${digest} is not on this pod`);
    const directory = join(this.#folder(digest), 'package');
    const manifest = this.#stored.get(digest) ?? parseManifest(readFileSync(join(directory, MANIFEST_FILE)));
    this.#stored.set(digest, manifest);
    return { digest, manifest, directory };
  }

  /** The archive as it was added. */
  async read(digest: Digest): Promise<Buffer | undefined> {
    if (!this.has(digest)) return undefined;
    return readFile(join(this.#folder(digest), 'archive.tgz')).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return undefined;
      throw error;
    });
  }

  /** Deletes all others. They cease to count at once, and it resolves when their files are gone too. */
  async retain(digests: ReadonlySet<Digest>): Promise<void> {
    const unwanted = [...this.#stored.keys()].filter((digest) => !digests.has(digest));
    for (const folder of unwanted.map((digest) => this.#withdraw(digest))) {
      await rm(folder, { recursive: true, force: true });
    }
  }

  #withdraw(digest: Digest): string {
    const scratch = this.#scratch();
    this.#stored.delete(digest);
    try {
      renameSync(this.#folder(digest), scratch);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
    return scratch;
  }

  async #unpack(digest: Digest, archive: Buffer): Promise<void> {
    const scratch = this.#scratch();
    try {
      mkdirSync(scratch);
      const manifest = await extract(digest, archive, join(scratch, 'package'));
      if (archive.length < SMALL_BYTES) writeFileSync(join(scratch, 'archive.tgz'), archive);
      else await writeFile(join(scratch, 'archive.tgz'), archive);
      renameSync(scratch, this.#folder(digest));
      this.#stored.set(digest, manifest);
    } catch (error) {
      await rm(scratch, { recursive: true, force: true });
      if (error instanceof GraftError) throw error;
      const message = `Cannot store the artifact ${digest}: ${(error as Error).message}`;
      throw new GraftError(FAULTS.ArtifactNotStored, message, { cause: error });
    }
  }

  #folder(digest: Digest): string {
    return join(this.#root, `v1-${digest.slice('sha256:'.length)}`);
  }

  #scratch(): string {
    return join(this.#root, SCRATCH + randomUUID());
  }
}

/** Writes synchronously, which is several times faster for small files. The event loop turns between the tar's chunks. */
async function extract(digest: Digest, archive: Buffer, root: string): Promise<Manifest> {
  const folders = new Set<string>();
  let manifest: Buffer | undefined;
  const actual = await readArchive(archive, (path, content) => {
    const file = join(root, path);
    if (!folders.has(dirname(file))) mkdirSync(dirname(file), { recursive: true });
    folders.add(dirname(file));
    writeFileSync(file, content, { mode: isProgram(content) ? 0o755 : 0o644 });
    if (path === MANIFEST_FILE) manifest = content;
  });
  if (actual !== digest) {
    throw new GraftError(FAULTS.ArtifactCorrupt, `The archive given for ${digest} has the digest ${actual}`);
  }
  return parseManifest(manifest);
}

/** Artifacts hold no file modes, which differ between machines. */
function isProgram(content: Buffer): boolean {
  const start = content.toString('latin1', 0, 4);
  return start.startsWith('#!') || start === '\x7fELF';
}
