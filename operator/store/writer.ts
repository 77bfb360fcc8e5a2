import { type Digest, GraftError } from '../../runtime/protocol/index.ts';
import { piecesOf } from '../../runtime/protocol/packaging/layers.ts';
import { fits, neededArtifacts } from './artifacts.ts';
import { FAULTS } from './faults.ts';
import { type Blob, blobId, checksum, chunkAt, damaged, type Moment } from './format.ts';
import { Collector } from './garbage.ts';
import type { StateObjects, StoredHead } from './objects.ts';
import { inParallel } from './parallel.ts';
import { archiveOf, type ArtifactRow, blobsOf } from './rows.ts';
import { allBlobs, nextSnapshot, shardBlobs, type Snapshot } from './snapshot.ts';
import type { RuntimeState, StateStore } from './types.ts';

type Supply = Parameters<StateStore['save']>[1];

/** A blob that no head names yet, and those of its chunks that are still to be written. */
interface Upload {
  blob: Blob;
  chunks: Map<string, Buffer>;
}

/** Saves the states of one term: first the new blobs, then the head, which alone decides what counts. */
export class Writer {
  readonly #objects: StateObjects;
  readonly #collector: Collector;
  #stored: StoredHead;
  #snapshot: Snapshot;
  #serial = 0;
  /** What a failed save left, by checksum, for the next to go on with. */
  #uploads = new Map<string, Upload>();
  /** A write of the head failed, and may have taken effect all the same. */
  #unsure = false;
  /** The sizes of the remote artifacts that did not fit. */
  #leftOut = new Map<Digest, number>();
  /** The ids of the blobs that have turned out to be damaged. */
  readonly #lost = new Set<string>();

  constructor(objects: StateObjects, stored: StoredHead, snapshot: Snapshot) {
    this.#objects = objects;
    this.#collector = new Collector(objects);
    this.#stored = stored;
    this.#snapshot = snapshot;
  }

  async save(state: RuntimeState, supply: Supply): Promise<void> {
    const before = this.#snapshot;
    const uploads = new Map<string, Upload>();
    const put = (bytes: Buffer): Blob => this.#stage(bytes, uploads);
    const artifacts = await this.#chooseArtifacts(state, supply, put);
    const next = await nextSnapshot(before, { state, artifacts }, put);
    if (!next && !this.#unsure) return;

    this.#uploads = uploads;
    await this.#upload();
    await this.#moveHead(next ?? before);
    this.#collector.collect(allBlobs(before), allBlobs(this.#snapshot), this.#now());
  }

  /** An artifact that turns out to be damaged is reported once, and stored again when a save can supply it. */
  async archive(digest: Digest): Promise<Buffer | undefined> {
    const artifact = this.#intact(digest);
    if (!artifact) return undefined;
    const isCurrent = (): boolean => this.#snapshot.artifacts.get(digest) === artifact;
    const read = (blob: Blob): Promise<Buffer> =>
      this.#objects.readBlob(blob).catch((error: unknown) => {
        if (error instanceof GraftError && isCurrent()) this.#lost.add(blobId(blob));
        throw error;
      });
    try {
      return await archiveOf(artifact, read);
    } catch (error) {
      if (error instanceof GraftError && !isCurrent()) return this.archive(digest);
      throw error;
    }
  }

  #intact(digest: Digest): ArtifactRow | undefined {
    const artifact = this.#snapshot.artifacts.get(digest);
    return artifact && !blobsOf(artifact).some((blob) => this.#lost.has(blobId(blob))) ? artifact : undefined;
  }

  /** Stores only those layers of an archive that no stored artifact has. */
  #putArchive(archive: Buffer, put: (bytes: Buffer) => Blob): Omit<ArtifactRow, 'resource'> {
    const pieces = piecesOf(archive);
    if (pieces.length === 1) return { blob: put(archive) };
    const stored = [...this.#snapshot.artifacts.values()].flatMap(blobsOf);
    const sound = new Map(stored.filter((blob) => !this.#lost.has(blobId(blob))).map((blob) => [blob.sha256, blob]));
    const [blob, ...more] = pieces.map((piece) => sound.get(checksum(piece)) ?? put(piece));
    return { blob: blob!, more };
  }

  async #chooseArtifacts(
    state: RuntimeState,
    supply: Supply,
    put: (bytes: Buffer) => Blob,
  ): Promise<Map<Digest, ArtifactRow>> {
    const needed = neededArtifacts(state);
    const chosen = new Map<Digest, ArtifactRow>();
    const leftOut = new Map<Digest, number>();
    let used = 0;
    for (const [digest, { irreplaceable }] of needed) {
      const artifact = this.#intact(digest);
      if (artifact) chosen.set(digest, artifact);
      if (artifact && !irreplaceable) used += blobsOf(artifact).reduce((sum, { size }) => sum + size, 0);
    }
    for (const [digest, { irreplaceable, resource }] of needed) {
      if (chosen.has(digest)) continue;
      const known = this.#leftOut.get(digest) ?? 0;
      const isKept = (size: number): boolean => irreplaceable || fits(size, used);
      const bytes = isKept(known) ? await supply(digest) : undefined;
      if (bytes && isKept(bytes.length)) {
        chosen.set(digest, { ...this.#putArchive(bytes, put), resource });
        if (!irreplaceable) used += bytes.length;
      } else leftOut.set(digest, bytes?.length ?? known);
    }
    this.#leftOut = leftOut;
    return chosen;
  }

  #stage(bytes: Buffer, uploads: Map<string, Upload>): Blob {
    const sha256 = checksum(bytes);
    const upload = uploads.get(sha256) ?? this.#uploads.get(sha256) ?? this.#newUpload(bytes, sha256);
    uploads.set(sha256, upload);
    return upload.blob;
  }

  #newUpload(bytes: Buffer, sha256: string): Upload {
    const blob = { term: this.#stored.head.term, serial: ++this.#serial, sha256, size: bytes.length };
    return { blob, chunks: new Map(this.#objects.namesOf(blob).map((name, index) => [name, chunkAt(bytes, index)])) };
  }

  async #upload(): Promise<void> {
    const uploads = [...this.#uploads.values()];
    const writes = uploads.flatMap(({ chunks }) => [...chunks].map(([name, bytes]) => ({ chunks, name, bytes })));
    try {
      await inParallel(writes, async ({ chunks, name, bytes }) => {
        await this.#objects.writeChunk(name, bytes);
        chunks.delete(name);
      });
    } catch (error) {
      // Orphans may be what fills a quota, so they cannot wait for a save to succeed.
      const live = [...allBlobs(this.#snapshot), ...uploads.map(({ blob }) => blob)];
      if (!this.#unsure) this.#collector.collect([], live, this.#now());
      this.#collector.expectOrphans();
      throw error;
    }
  }

  async #moveHead(snapshot: Snapshot): Promise<void> {
    const shards = snapshot.shards.size > 0 ? shardBlobs(snapshot) : null;
    const head = { ...this.#stored.head, serial: ++this.#serial, shards };
    if (this.#unsure) this.#collector.expectOrphans();
    this.#unsure = true;
    let moved = await this.#objects.swapHead(this.#stored, head);
    while (!moved) moved = await this.#objects.swapHead(await this.#ownHead(), head);
    this.#unsure = false;
    this.#stored = moved;
    this.#snapshot = snapshot;
    this.#uploads = new Map();
  }

  /** The head is still ours after someone has annotated it, or after a write of ours whose answer was lost. */
  async #ownHead(): Promise<StoredHead> {
    const found = await this.#objects.readHead();
    if (!found) throw damaged(this.#objects.headName, 'is missing');
    if (found.head.term !== this.#stored.head.term) throw superseded(this.#objects);
    return found;
  }

  #now(): Moment {
    return { term: this.#stored.head.term, serial: this.#serial };
  }
}

export function superseded({ headName }: StateObjects): GraftError {
  return new GraftError(FAULTS.StateSuperseded, `A later leader has taken over the state in the Secret ${headName}.`);
}
