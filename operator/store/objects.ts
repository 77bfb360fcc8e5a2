import { API_VERSION, GROUP, RUNTIME_LABEL } from '../../crds/index.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Collection } from '../kube/collection.ts';
import { hasStatus } from '../kube/errors.ts';
import { type DataObject, SECRETS } from '../kube/objects.ts';
import { type Blob, checksum, chunkNames, damaged, decodeHead, encodeHead, type Head, headName } from './format.ts';

const STATE_TYPE = `${GROUP}/state`;

/** Holds the Runtime's uid. */
export const STATE_LABEL = `${GROUP}/state`;

export interface Home {
  client: KubeClient;
  namespace: string;
  runtime: { name: string; uid: string };
}

export interface StoredHead {
  head: Head;
  resourceVersion: string | undefined;
}

/** The Secrets that hold one Runtime's state: a head, and the chunks of blobs. */
export class StateObjects {
  readonly headName: string;
  readonly #secrets: Collection<DataObject>;
  readonly #runtime: Home['runtime'];

  constructor({ client, namespace, runtime }: Home) {
    this.headName = headName(runtime);
    this.#secrets = client.collection(SECRETS, namespace);
    this.#runtime = runtime;
  }

  /** Undefined for a new Runtime. The head is made before any chunk, so chunks without one mean that it was lost. */
  async readHead(): Promise<StoredHead | undefined> {
    let secret = await this.#secrets.get(this.headName);
    if (!secret && (await this.list()).length === 0) return undefined;
    secret ??= await this.#secrets.get(this.headName);
    if (!secret) throw damaged(this.headName, 'is missing');
    return { head: decodeHead(contentOf(secret), this.headName), resourceVersion: secret.metadata.resourceVersion };
  }

  /** Undefined if the head is no longer `before`. */
  async swapHead(before: StoredHead | undefined, head: Head): Promise<StoredHead | undefined> {
    const secret = this.#secret(this.headName, encodeHead(head));
    secret.metadata.resourceVersion = before?.resourceVersion;
    try {
      const { metadata } = await (before ? this.#secrets.replace(secret) : this.#secrets.create(secret));
      return { head, resourceVersion: metadata.resourceVersion };
    } catch (error) {
      if (hasStatus(error, 409) || (before && hasStatus(error, 404))) return undefined;
      throw error;
    }
  }

  namesOf(blob: Blob): string[] {
    return chunkNames(this.headName, blob);
  }

  async readBlob(blob: Blob): Promise<Buffer> {
    const names = this.namesOf(blob);
    const chunks: Buffer[] = [];
    for (const name of names) {
      const secret = await this.#secrets.get(name);
      if (!secret) throw damaged(name, 'is missing');
      chunks.push(contentOf(secret));
    }
    const bytes = Buffer.concat(chunks);
    if (checksum(bytes) !== blob.sha256) throw damaged(names.join(' or '), 'is corrupt');
    return bytes;
  }

  async writeChunk(name: string, bytes: Buffer): Promise<void> {
    try {
      await this.#secrets.create({ ...this.#secret(name, bytes), immutable: true });
    } catch (error) {
      // An earlier try got through, though its answer did not.
      if (!hasStatus(error, 409)) throw error;
    }
  }

  async list(): Promise<string[]> {
    const secrets = await this.#secrets.list({
      labelSelector: `${STATE_LABEL}=${this.#runtime.uid}`,
      metadataOnly: true,
    });
    return secrets.map(({ metadata }) => metadata.name);
  }

  async delete(name: string): Promise<void> {
    await this.#secrets.delete(name);
  }

  #secret(name: string, content: Buffer): DataObject {
    const { name: runtime, uid } = this.#runtime;
    return {
      metadata: {
        name,
        labels: { [RUNTIME_LABEL]: runtime, [STATE_LABEL]: uid },
        ownerReferences: [{ apiVersion: API_VERSION, kind: 'Runtime', name: runtime, uid }],
      },
      type: STATE_TYPE,
      data: { content: content.toString('base64') },
    };
  }
}

function contentOf({ data }: DataObject): Buffer {
  return Buffer.from(data?.content ?? '', 'base64');
}
