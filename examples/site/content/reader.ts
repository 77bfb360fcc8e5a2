import { byPath, ContentError, notFound, PATH } from '@site/content-api';
import type { ContentNode, ContentProvider, NodeType, Privilege, Query } from '@site/content-api';
import type { Reader, SessionOptions, Store } from '@site/content-api';
import { AccessCheck } from './access.ts';
import { plainStore } from './mounts.ts';
import { LIVE, type Parts } from './parts.ts';
import { mentions, wordsOf } from './text.ts';

const SHOWN_CHILDREN = 200;
const MOST_IN_SUBTREE = 10_000;
const LEAST_PER_READ = 200;
const LAST = Number.MAX_SAFE_INTEGER;

const inOrder = (a: ContentNode, b: ContentNode): number =>
  (a.position ?? LAST) - (b.position ?? LAST) ||
  Number(a.properties.order ?? LAST) - Number(b.properties.order ?? LAST);

/** Joins the mounts into one tree, as one actor sees it in one workspace. It keeps no nodes of its own. */
export class TreeReader implements Reader {
  readonly options: SessionOptions;
  protected readonly parts: Parts;
  protected readonly isLive: boolean;
  readonly #liveStore: (provider: ContentProvider) => Store;
  readonly #inWorkspace: (live: Store) => Store;

  constructor(parts: Parts, options: SessionOptions, liveStore = plainStore) {
    const { workspace: name = LIVE } = options;
    const workspace = parts.workspaces.find((one) => one.name === name);
    if (name !== LIVE && !workspace) {
      const known = [LIVE, ...parts.workspaces.map((one) => one.name)];
      throw new ContentError('not-found', `There is no workspace "${name}". Use ${known.join(' or ')}.`);
    }
    this.parts = parts;
    this.options = options;
    this.isLive = !workspace;
    this.#liveStore = liveStore;
    this.#inWorkspace = (live) => workspace?.over(live) ?? live;
  }

  types(): Promise<NodeType[]> {
    return this.parts.types();
  }

  async get(path: string): Promise<ContentNode | undefined> {
    const node = await this.stored(path);
    return node && (await this.#isVisible(node, this.#access())) ? this.#translated(node) : undefined;
  }

  async children(path: string, limit = SHOWN_CHILDREN): Promise<ContentNode[]> {
    return (await this.find({ under: path, childrenOnly: true, limit: MOST_IN_SUBTREE })).sort(inOrder).slice(0, limit);
  }

  async find(query: Query): Promise<ContentNode[]> {
    const [types, access] = [await this.types(), this.#access()];
    const found = await this.#scan(
      query,
      async (node) => mentions(node, query, types) && this.#isVisible(node, access),
    );
    return found.map((node) => this.#translated(node));
  }

  async subtree(path: string): Promise<ContentNode[]> {
    const access = this.#access();
    return this.storedSubtree(path, (node) => this.#isVisible(node, access));
  }

  async may(privilege: Privilege, path: string): Promise<boolean> {
    return this.#access().allows(privilege, (await this.stored(path)) ?? { path });
  }

  async require(privilege: Privilege, path: string, { deep = false } = {}): Promise<void> {
    const [who, access] = [this.options.actor?.name ?? 'A visitor', this.#access()];
    const refusal = (what: string) =>
      new ContentError('forbidden', `${who} may not ${privilege} ${what}. Ask for a role that may.`);
    if (!(await this.may(privilege, path))) throw refusal(path);
    const isClosed = async (node: ContentNode) => !(await access.allows(privilege, node));
    if (deep && (await this.#scan({ under: path, limit: 1 }, isClosed)).length > 0) {
      throw refusal(`all that is below ${path}`);
    }
  }

  in(workspace: string): Reader {
    return new TreeReader(this.parts, { ...this.options, workspace }, this.#liveStore);
  }

  storeAt(path: string): Store {
    const provider = this.parts.mounts.holding(path);
    if (!provider) throw notFound(path);
    return this.#liveStore(provider);
  }

  protected storeOf(provider: ContentProvider): Store {
    return this.#inWorkspace(this.#liveStore(provider));
  }

  /** Whether or not the actor may see it. */
  protected async stored(path: string): Promise<ContentNode | undefined> {
    const provider = PATH.test(path) ? this.parts.mounts.holding(path) : undefined;
    return provider && this.storeOf(provider).get(path);
  }

  /** A node that `keep` leaves out takes all below it along. */
  protected async storedSubtree(path: string, keep = async (_node: ContentNode) => true): Promise<ContentNode[]> {
    const root = await this.stored(path);
    if (!root || !(await this.get(path))) throw notFound(path);
    const below = await this.#scan({ under: path, limit: MOST_IN_SUBTREE }, async () => true);
    if (below.length === MOST_IN_SUBTREE) {
      throw new ContentError('too-large', `${path} has more than ${MOST_IN_SUBTREE} nodes. Take it part by part.`);
    }
    const [nodes, hidden] = [[root], [] as string[]];
    for (const node of below) {
      if (hidden.some((prefix) => node.path.startsWith(prefix))) continue;
      if (await keep(node)) nodes.push(node);
      else hidden.push(`${node.path}/`);
    }
    return nodes;
  }

  /** Leaves out what is not wanted or a deeper mount covers, and reads on to make up for it. */
  async #scan(query: Query, isWanted: (node: ContentNode) => Promise<boolean>): Promise<ContentNode[]> {
    const { mounts } = this.parts;
    const { under, childrenOnly, type, search } = query;
    const [limit, words] = [Math.max(query.limit, LEAST_PER_READ), wordsOf(search ?? '')];
    const found = new Map<string, ContentNode>();
    for (const provider of childrenOnly ? [mounts.below(under) ?? []].flat() : mounts.under(under)) {
      const enough = found.size + query.limit;
      for (let { after } = query; found.size < enough;) {
        const nodes = await this.storeOf(provider).find({ under, childrenOnly, type, words, after, limit });
        for (const node of nodes) {
          if (mounts.holding(node.path)?.mount === provider.mount && (await isWanted(node))) found.set(node.path, node);
        }
        if (nodes.length < limit) break;
        after = nodes.at(-1)!.path;
      }
    }
    return [...found.values()].sort(byPath).slice(0, query.limit);
  }

  #access(): AccessCheck {
    return new AccessCheck(this.options.actor, (path) => this.stored(path));
  }

  /** What is not live is for those who may change it. */
  #isVisible(node: ContentNode, access: AccessCheck): Promise<boolean> {
    return access.allows(this.isLive ? 'read' : 'write', node);
  }

  #translated(node: ContentNode): ContentNode {
    const layers = (this.options.languages ?? []).flatMap((language) => node.translations?.[language] ?? []);
    return layers.length > 0 ? { ...node, properties: Object.assign({}, node.properties, ...layers.reverse()) } : node;
  }
}
