import { bounded, ContentError, MOST_BINARY_BYTES } from '@site/content-api';
import type { Announcement, Binary, Blobs, ContentNode, Session, Store, Transaction, Upload } from '@site/content-api';
import { plainStore } from './mounts.ts';
import { TreeReader } from './reader.ts';
import { TreeTransaction } from './transaction.ts';
import { checkPath } from './validation.ts';

const MEDIA_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}(;[ -~]{1,100})?$/;

export class TreeSession extends TreeReader implements Session {
  async transact<Result>(path: string, work: (transaction: Transaction) => Promise<Result>): Promise<Result> {
    checkPath(path);
    const provider = this.parts.mounts.writable(path);
    const announcements: Announcement[] = [];
    const run = async (store: Store): Promise<Result> => {
      const result = await work(new TreeTransaction(this.parts, this.options, { provider, store, announcements }));
      await store.announce?.(announcements);
      return result;
    };
    const result = await (provider.transact?.(run) ?? run(plainStore(provider)));
    for (const { topic, path: changed } of announcements) await this.parts.events.publish(topic, { path: changed });
    return result;
  }

  /** The bytes come before the transaction, so that a slow client holds up no other writer. */
  async uploading<Result>(path: string, work: (upload: Upload) => Promise<Result>): Promise<Result> {
    checkPath(path);
    await this.require('write', path);
    const written: string[] = [];
    try {
      return await work(async (bytes, mediaType) => {
        if (!MEDIA_TYPE.test(mediaType)) throw new ContentError('invalid', 'Give a media type such as image/png.');
        let size = 0;
        async function* counted(): AsyncGenerator<Uint8Array> {
          for await (const chunk of bounded(bytes, MOST_BINARY_BYTES, 'A binary')) {
            size += chunk.length;
            yield chunk;
          }
        }
        written.push(await this.#blobsAt(path).write(counted()));
        return { blob: written.at(-1)!, size, mediaType };
      });
    } catch (error) {
      // After any other error, such as a lost connection, the transaction may have committed all the same.
      if (error instanceof ContentError) for (const blob of written) await this.#blobsAt(path).discard(blob);
      throw error;
    }
  }

  download({ path }: ContentNode, { blob }: Binary): AsyncIterable<Uint8Array> {
    return this.#blobsAt(path).read(blob);
  }

  #blobsAt(path: string): Blobs {
    const { blobs, mount } = this.parts.mounts.writable(path);
    if (blobs) return blobs;
    throw new ContentError('read-only', `The mount ${mount} holds no binaries. Use memory or PostgreSQL.`);
  }
}
