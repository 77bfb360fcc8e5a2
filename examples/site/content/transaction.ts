import { ContentError, etagOf, isWithin, nameOf, parentOf } from '@site/content-api';
import type { Announcement, Change, ContentNode, ContentProvider, Preconditions } from '@site/content-api';
import type { SessionOptions, Store, Transaction } from '@site/content-api';
import { isAdmin } from './access.ts';
import { plainStore } from './mounts.ts';
import type { Parts } from './parts.ts';
import { TreeReader } from './reader.ts';
import { textOf, wordsOf } from './text.ts';
import { checkPath, filter, storable, validate } from './validation.ts';

/** A transaction in a provider, and what to tell once it has committed. */
export interface Work {
  provider: ContentProvider;
  store: Store;
  announcements: Announcement[];
}

/** The rules of the tree. They are kept here, and not in the providers, so every mount behaves the same. */
export class TreeTransaction extends TreeReader implements Transaction {
  readonly #work: Work;

  constructor(parts: Parts, options: SessionOptions, work: Work) {
    const liveStore = (provider: ContentProvider) =>
      provider.mount === work.provider.mount ? work.store : plainStore(provider);
    super(parts, { ...options, languages: [] }, liveStore);
    this.#work = work;
  }

  override in(workspace: string): Transaction {
    return new TreeTransaction(this.parts, { ...this.options, workspace }, this.#work);
  }

  async expect(path: string, { ifMatch, ifNoneMatch }: Preconditions): Promise<void> {
    if (ifMatch === undefined && ifNoneMatch === undefined) return;
    const node = await this.get(path);
    const fits = (tags: string) => node && tags.split(',').some((tag) => ['*', etagOf(node)].includes(tag.trim()));
    if ((ifMatch !== undefined && !fits(ifMatch)) || (ifNoneMatch !== undefined && fits(ifNoneMatch))) {
      throw new ContentError('changed', `${path} is not as you last saw it. Read it again, and redo your change.`);
    }
  }

  async save(draft: ContentNode): Promise<ContentNode> {
    checkPath(draft.path);
    await this.#mayChange(draft.path);
    const [before, types] = [await this.stored(draft.path), await this.types()];
    const given = Object.fromEntries(Object.entries(draft).filter(([, value]) => value !== undefined));
    const node = storable(filter(validate({ ...before, ...given } as ContentNode, types), types, this.parts.filters));
    if (etagOf(node.access) !== etagOf(before?.access) && !isAdmin(this.options.actor)) {
      throw new ContentError('forbidden', 'Only an admin may change an access list. Leave "access" out.');
    }
    await this.write(node);
    return node;
  }

  async write(node: ContentNode, from?: string): Promise<void> {
    const [{ path }, parent] = [node, parentOf(node.path)];
    checkPath(path);
    await this.#mayChange(path);
    if (parent !== '/' && !(await this.stored(parent))) {
      throw new ContentError('no-parent', `There is no node at ${parent}. Create it first.`);
    }
    const [before, after] = [await this.stored(path), storable(node)];
    await this.#observe({ path, before, after, from });
    await this.storeOf(this.#work.provider).put(after, wordsOf(textOf(after, await this.types())));
    this.#announce('content/saved', path);
    if (etagOf(before?.access) !== etagOf(after.access)) this.#announce('content/refreshed', path);
  }

  async remove(root: string): Promise<void> {
    const { mount } = this.#work.provider;
    const nodes = await this.storedSubtree(root);
    await this.#mayChange(root, { deep: true });
    const foreign = nodes.find(({ path }) => path !== root && this.parts.mounts.holding(path)?.mount !== mount);
    if (foreign) throw new ContentError('conflict', `${foreign.path} is in another mount. Remove it first.`);
    for (const before of nodes.reverse()) {
      await this.#observe({ path: before.path, before, after: undefined });
      await this.storeOf(this.#work.provider).delete(before.path);
    }
    this.#announce('content/removed', root);
  }

  async move(from: string, to: string): Promise<void> {
    await this.#place(await this.subtree(from), to, true);
    await this.remove(from);
  }

  async copy(from: string, to: string, { shallow = false } = {}): Promise<void> {
    await this.#place((await this.subtree(from)).slice(0, shallow ? 1 : undefined), to, false);
  }

  async order(parent: string, names: string[]): Promise<void> {
    const children = new Map((await this.children(parent, Infinity)).map((node) => [nameOf(node.path), node]));
    for (const [position, name] of [...new Set([...names, ...children.keys()])].entries()) {
      const node = children.get(name);
      if (!node) throw new ContentError('not-found', `${parent} has no child "${name}".`);
      if (node.position !== position) await this.write({ ...node, position });
    }
  }

  /** The nodes pass the write filters again, since another site may have stricter rules. */
  async #place(nodes: ContentNode[], to: string, isMove: boolean): Promise<void> {
    const from = nodes[0]!.path;
    await this.#mayChange(to);
    if (isWithin(to, from)) throw new ContentError('conflict', `${from} cannot go into itself. Choose another place.`);
    if (await this.stored(to)) throw new ContentError('conflict', `${to} exists. Remove it, or choose another name.`);
    const types = await this.types();
    for (const node of nodes) {
      if (node.binaries && this.parts.mounts.holding(node.path)?.mount !== this.#work.provider.mount) {
        throw new ContentError('conflict', `${node.path} has binaries in another mount. Export and import it instead.`);
      }
      const placed = {
        ...node,
        path: to + node.path.slice(from.length),
        ...(node.path === from && { position: undefined }),
      };
      await this.write(filter(placed, types, this.parts.filters), isMove ? node.path : undefined);
    }
  }

  async #mayChange(path: string, options?: { deep: boolean }): Promise<void> {
    const { mount } = this.#work.provider;
    if (this.parts.mounts.writable(path).mount !== mount) {
      throw new ContentError('conflict', `${path} is not in the mount ${mount}. A transaction stays within one.`);
    }
    await this.require(this.isLive && this.parts.workspaces.length > 0 ? 'publish' : 'write', path, options);
  }

  async #observe(change: Change): Promise<void> {
    if (this.#work.provider.transact) for (const observer of this.parts.observers) await observer(change, this);
  }

  #announce(topic: Announcement['topic'], path: string): void {
    if (this.isLive) this.#work.announcements.push({ topic, path });
  }
}
