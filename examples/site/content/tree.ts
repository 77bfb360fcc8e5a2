import { ContentError, isBelow, parentOf, PATH } from '@site/content-api';
import type { Content, ContentNode, ContentProvider, NodeType, Query, WriteFilter } from '@site/content-api';
import type { EventsApi } from 'graft-operator';
import { validate } from './validation.ts';

const MOST_CHILDREN = 200;

interface Parts {
  providers: readonly ContentProvider[];
  filters: readonly WriteFilter[];
  types(): Promise<NodeType[]>;
  events: EventsApi;
}

const orderOf = ({ properties }: ContentNode): number => Number(properties.order ?? Number.MAX_SAFE_INTEGER);

/** Joins the mounts into one tree. It keeps no nodes of its own. */
export class Tree implements Content {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  types(): Promise<NodeType[]> {
    return this.#parts.types();
  }

  async get(path: string): Promise<ContentNode | undefined> {
    return PATH.test(path) ? this.#holderBelow(parentOf(path))?.get(path) : undefined;
  }

  async children(path: string): Promise<ContentNode[]> {
    const found = await this.#holderBelow(path)?.find({ under: path, childrenOnly: true, limit: MOST_CHILDREN });
    return (found ?? []).toSorted((a, b) => orderOf(a) - orderOf(b));
  }

  async find(query: Query): Promise<ContentNode[]> {
    const inner = this.#parts.providers.map(({ mount }) => mount).filter((mount) => isBelow(mount, query.under));
    const holders = new Set([query.under, ...inner].flatMap((path) => this.#holderBelow(path) ?? []));
    const found = await Promise.all([...holders].map((holder) => this.#findVisible(holder, query)));
    return found
      .flat()
      .sort((a, b) => (a.path < b.path ? -1 : 1))
      .slice(0, query.limit);
  }

  async save(draft: ContentNode): Promise<ContentNode> {
    const { node: valid, type } = validate(draft, await this.types());
    const parent = parentOf(valid.path);
    const holder = this.#holderBelow(parent);
    if (!holder?.save) throw this.#readOnly(valid.path);
    if (parent !== '/' && !(await this.get(parent))) {
      throw new ContentError('no-parent', `There is no node at ${parent}. Create it first.`);
    }
    const node = this.#parts.filters.reduce((result, filter) => filter(result, type), valid);
    await holder.save(node);
    await this.#parts.events.publish('content/saved', { path: node.path });
    return node;
  }

  async remove(path: string): Promise<void> {
    if (!(await this.get(path))) throw new ContentError('not-found', `There is no node at ${path}.`);
    const holder = this.#holderBelow(parentOf(path));
    if (!holder?.remove) throw this.#readOnly(path);
    await holder.remove(path);
    await this.#parts.events.publish('content/removed', { path });
  }

  /** Who holds the children of a path: the deepest mount, and among equals the best ranked. */
  #holderBelow(path: string): ContentProvider | undefined {
    const around = this.#parts.providers.filter(({ mount }) => mount === path || isBelow(path, mount));
    return around.sort((a, b) => b.mount.length - a.mount.length)[0];
  }

  /** Leaves out what a deeper mount covers, and reads on to make up for it. */
  async #findVisible(holder: ContentProvider, query: Query): Promise<ContentNode[]> {
    const found = await holder.find(query);
    const visible = found.filter(({ path }) => this.#holderBelow(parentOf(path))?.mount === holder.mount);
    if (found.length < query.limit || visible.length === found.length) return visible;
    return [...visible, ...(await this.#findVisible(holder, { ...query, after: found.at(-1)?.path }))];
  }

  #readOnly(path: string): ContentError {
    const writable = this.#parts.providers.filter(({ save }) => save).map(({ mount }) => mount);
    const remedy = writable.length > 0 ? `Write below ${writable.sort().join(' or ')}.` : 'No mount is writable.';
    return new ContentError('read-only', `${path} is read-only. ${remedy}`);
  }
}
