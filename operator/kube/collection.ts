import { hasStatus } from './errors.ts';
import { type KubeObject, apiPath, type ResourceType } from './objects.ts';
import type { RequestOptions, Requests } from './requests.ts';

export interface Selection {
  labelSelector?: string;
  fieldSelector?: string;
  /** Leaves out all of each object but its metadata. */
  metadataOnly?: boolean;
}

export interface WriteOptions extends Pick<RequestOptions, 'query' | 'timeoutMs' | 'signal'> {
  subresource?: 'status' | 'scale';
}

export interface ListPage<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

const PAGE_SIZE = 250;

export const metadataAs = (kind: string): string => `application/json;as=${kind};g=meta.k8s.io;v=v1`;

/** The objects of one kind in one namespace. */
export class Collection<T extends KubeObject> {
  readonly client: Requests;
  readonly type: ResourceType;
  readonly namespace: string | undefined;

  constructor(client: Requests, type: ResourceType, namespace?: string) {
    this.client = client;
    this.type = type;
    this.namespace = namespace;
  }

  path(name?: string, subresource?: string): string {
    return apiPath(this.type, this.namespace, name) + (subresource ? `/${subresource}` : '');
  }

  /** Undefined when there is none. */
  async get(name: string, options?: RequestOptions): Promise<T | undefined> {
    try {
      return await this.client.request<T>('GET', this.path(name), options);
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** Together the pages are one consistent snapshot. */
  async *pages({ metadataOnly, ...selectors }: Selection = {}, signal?: AbortSignal): AsyncGenerator<ListPage<T>> {
    const accept = metadataOnly ? metadataAs('PartialObjectMetadataList') : undefined;
    let next: string | undefined;
    do {
      const query = { ...selectors, limit: PAGE_SIZE, continue: next };
      const page = await this.client.request<ListPage<T>>('GET', this.path(), { query, accept, signal });
      yield { metadata: page.metadata, items: (page.items ?? []).map((item) => this.#typed(item)) };
      next = page.metadata.continue;
    } while (next);
  }

  async list(selection?: Selection, signal?: AbortSignal): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages(selection, signal)) items.push(...page.items);
    return items;
  }

  /** Fails with 409 when the name is taken. */
  create(object: T, options?: WriteOptions): Promise<T> {
    return this.client.request('POST', this.path(), { ...options, body: this.#typed(object) });
  }

  /** Fails with 409 when `metadata.resourceVersion` is given and out of date. */
  replace(object: T, options: WriteOptions = {}): Promise<T> {
    const path = this.path(object.metadata.name, options.subresource);
    return this.client.request('PUT', path, { ...options, body: this.#typed(object) });
  }

  /** Server-side apply, taking over any field that another manager holds. */
  apply(object: T, fieldManager: string, options: WriteOptions = {}): Promise<T> {
    const query = { fieldManager, force: true, ...options.query };
    return this.#patch(object.metadata.name, 'apply-patch+yaml', this.#typed(object), { ...options, query });
  }

  /** An array is a JSON Patch, and an object a JSON Merge Patch. */
  patch(name: string, patch: object, options: WriteOptions = {}): Promise<T> {
    return this.#patch(name, Array.isArray(patch) ? 'json-patch+json' : 'merge-patch+json', patch, options);
  }

  /** Says whether there was one. Fails with 409 when a precondition does not hold. */
  async delete(name: string, preconditions?: { uid?: string; resourceVersion?: string }): Promise<boolean> {
    try {
      await this.client.request('DELETE', this.path(name), { body: preconditions && { preconditions } });
      return true;
    } catch (error) {
      if (hasStatus(error, 404)) return false;
      throw error;
    }
  }

  #patch(name: string, format: string, body: object, options: WriteOptions): Promise<T> {
    const contentType = `application/${format}`;
    return this.client.request('PATCH', this.path(name, options.subresource), { ...options, body, contentType });
  }

  /** The items of a list of a built-in kind come without their kind. */
  #typed(object: T): T {
    return { ...object, apiVersion: this.type.apiVersion, kind: this.type.kind };
  }
}
