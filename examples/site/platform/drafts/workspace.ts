// The edit workspace is the live one with drafts laid over it. So there is nothing to copy when this bundle comes, and
// nothing unpublished shows when it goes.
import { byPath, ContentError, type ContentNode, etagOf, prefixOf, select, type Store } from '@site/content-api';

export interface Draft {
  path: string;
  /** Absent when the draft is a removal. */
  node?: ContentNode;
  /** What was live when the draft was begun. */
  base: string;
}

export const keyOf = (path: string): string => `draft:${path}`;
export const baseOf = (live: ContentNode | undefined): string => etagOf(live && { ...live, access: undefined });

/** The drafts below a path, parents first. */
export async function draftsBelow(live: Store, path: string): Promise<Draft[]> {
  return (await live.records<Draft>(keyOf(prefixOf(path)))).map(([, draft]) => draft);
}

/** A published node has one access list for both workspaces, so a draft never keeps a door open. */
export async function nodeOf(live: Store, { path, node }: Draft): Promise<ContentNode | undefined> {
  const published = node && (await live.get(path));
  return published ? { ...node, access: published.access } : node;
}

export function draftsOver(live: Store): Store {
  async function set(path: string, node: ContentNode | undefined): Promise<void> {
    const [published, draft] = [await live.get(path), await live.record<Draft>(keyOf(path))];
    if (node && published && etagOf(node.access) !== etagOf(published.access)) {
      throw new ContentError('conflict', `${path} is published, so change its access list in the live workspace.`);
    }
    const differs = etagOf(node) !== etagOf(published);
    await live.setRecord(keyOf(path), differs ? { path, node, base: draft?.base ?? baseOf(published) } : undefined);
  }

  return {
    ...live,
    put: (node) => set(node.path, node),
    delete: (path) => set(path, undefined),
    async get(path) {
      const draft = await live.record<Draft>(keyOf(path));
      return draft ? nodeOf(live, draft) : live.get(path);
    },
    async find(query) {
      const drafts = await draftsBelow(live, query.under);
      const covered = new Set(drafts.map(({ path }) => path));
      const found = await live.find({ ...query, limit: query.limit + drafts.length });
      const nodes = found.filter(({ path }) => !covered.has(path));
      for (const node of select(
        drafts.flatMap((draft) => draft.node ?? []),
        query,
      )) {
        nodes.push((await nodeOf(live, { path: node.path, node, base: '' }))!);
      }
      return nodes.sort(byPath).slice(0, query.limit);
    },
  };
}
