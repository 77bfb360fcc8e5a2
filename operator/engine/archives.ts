import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Digest, GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../rollout/rules/faults.ts';

/** Larger archives go to disk, so that the operator's memory does not grow with them. */
const IN_MEMORY_BYTES = 32 * 1024;

/** An archive this new may belong to a change that is still on its way into a plan. */
const FRESH_MS = 30_000;

export type Recovery = (digest: Digest) => Promise<Buffer | undefined>;

interface Kept {
  /** The archive, or the file that holds it. */
  content: Buffer | string;
  since: number;
  /** The pods and the store ask at about the same time, and share one copy for as long as any of them holds it. */
  loaded?: WeakRef<Buffer>;
}

/** The artifacts of one Runtime. Those that an earlier operator packed are recovered when they are first needed. */
export class Archives {
  readonly #directory: string;
  readonly #recoveries: () => Recovery[];
  readonly #kept = new Map<Digest, Kept>();
  readonly #recovering = new Map<Digest, Promise<Buffer>>();

  /** @param recoveries the places to look, in order. */
  constructor(scratch: string, recoveries: () => Recovery[]) {
    this.#directory = join(scratch, `archives-${crypto.randomUUID()}`);
    this.#recoveries = recoveries;
  }

  async keep(digest: Digest, archive: Buffer): Promise<void> {
    const content =
      this.#kept.get(digest)?.content ??
      (archive.length <= IN_MEMORY_BYTES ? compact(archive) : await this.#write(digest, archive));
    this.#kept.set(digest, { content, since: Date.now(), loaded: new WeakRef(archive) });
  }

  /** The archive, if it is here. */
  async held(digest: Digest): Promise<Buffer | undefined> {
    const kept = this.#kept.get(digest);
    if (typeof kept?.content !== 'string') return kept?.content;
    const archive = kept.loaded?.deref() ?? (await readFile(kept.content));
    kept.loaded = new WeakRef(archive);
    return archive;
  }

  /** The archive, recovered if need be. */
  async get(digest: Digest): Promise<Buffer> {
    const held = await this.held(digest);
    if (held) return held;
    const recovering =
      this.#recovering.get(digest) ?? this.#recover(digest).finally(() => this.#recovering.delete(digest));
    this.#recovering.set(digest, recovering);
    return recovering;
  }

  /** Recovers these now, while there is still somewhere to get them from. One that is lost is not an error yet. */
  async gather(digests: Digest[]): Promise<void> {
    for (const digest of digests) if (!this.#kept.has(digest)) await this.get(digest).catch(() => undefined);
  }

  async retain(digests: ReadonlySet<Digest>): Promise<void> {
    for (const [digest, { content, since }] of this.#kept) {
      if (digests.has(digest) || Date.now() - since < FRESH_MS) continue;
      this.#kept.delete(digest);
      if (typeof content === 'string') await rm(content, { force: true });
    }
  }

  async close(): Promise<void> {
    this.#kept.clear();
    await rm(this.#directory, { recursive: true, force: true });
  }

  async #recover(digest: Digest): Promise<Buffer> {
    let reason = 'no pod has it, and it is not stored';
    for (const recover of this.#recoveries()) {
      try {
        const archive = await recover(digest);
        if (!archive) continue;
        await this.keep(digest, archive);
        return archive;
      } catch (error) {
        reason = (error as Error).message;
      }
    }
    throw new GraftError(FAULTS.ArtifactUnavailable, `the artifact ${digest} cannot be had: ${reason}`);
  }

  async #write(digest: Digest, archive: Buffer): Promise<string> {
    await mkdir(this.#directory, { recursive: true, mode: 0o700 });
    // Each write has its own file, so that one which is being deleted or read is never written to.
    const path = join(this.#directory, `${digest.replace(':', '-')}-${crypto.randomUUID()}.tgz`);
    await writeFile(path, archive);
    return path;
  }
}

/** A small Buffer is often a view of a much larger one, which it would keep alive. */
function compact(bytes: Buffer): Buffer {
  return Buffer.from(new Uint8Array(bytes).buffer);
}
