import { type Change, ContentError, notFound, parentOf, PATH, type Reader, type Transaction } from '@site/content-api';
import { baseOf, type Draft, draftsBelow, keyOf, nodeOf } from './workspace.ts';

export const EDIT = 'edit';

/** A path in the mount that holds what is below this one. At a mount point, that is not the node's own. */
export const within = (path: string): string => (PATH.test(`${path}/child`) ? `${path}/child` : path);

/** The drafts at and below a path in one mount, parents first. One that the actor may not write is not there. */
export async function draftsAt(reader: Reader, path: string): Promise<Draft[]> {
  if (!PATH.test(path)) throw notFound(path);
  const [edit, live, store] = [reader.in(EDIT), reader.in('live'), reader.storeAt(within(path))];
  await edit.require('write', path);
  const own = await store.record<Draft>(keyOf(path));
  const drafts = [];
  for (const draft of [...(own ? [own] : []), ...(await draftsBelow(store, path))]) {
    if (await (draft.node ? edit : live).may('write', draft.path)) drafts.push(draft);
  }
  return drafts;
}

/** Makes the drafts at and below a path live, and gives their paths. */
export async function publish(transaction: Transaction, root: string, { force = false } = {}): Promise<string[]> {
  const [live, store] = [transaction.in('live'), transaction.storeAt(within(root))];
  const drafts = await draftsAt(transaction, root);
  for (const { path, base } of drafts) {
    if (force || base === baseOf(await store.get(path))) continue;
    throw new ContentError(
      'conflict',
      `${path} has changed in the live workspace. Discard the draft, or publish by force.`,
    );
  }
  for (const { path } of drafts) await store.setRecord(keyOf(path), undefined);
  for (const draft of drafts) {
    const node = await nodeOf(store, draft);
    if (node) await live.write(node);
    else if (await store.get(draft.path)) await live.remove(draft.path);
    // The node's own list, which the write could not see yet, may be the stricter one.
    if (node) await live.require('publish', node.path);
  }
  return drafts.map(({ path }) => path);
}

/** Takes the edit workspace back to what is live, at and below a path. */
export async function discard(transaction: Transaction, root: string): Promise<string[]> {
  const [edit, store] = [transaction.in(EDIT), transaction.storeAt(within(root))];
  const drafts = await draftsAt(edit, root);
  for (const { path } of drafts) {
    const published = await store.get(path);
    if (published) await edit.write(published);
    else if (await edit.get(path)) await edit.remove(path);
  }
  return drafts.map(({ path }) => path);
}

/** Refuses a write to the live workspace that would leave a node without a parent in the other. */
export async function keepParents({ path, before, after }: Change, transaction: Transaction): Promise<void> {
  if ((transaction.options.workspace ?? 'live') !== 'live' || (before && after)) return;
  const store = transaction.storeAt(path);
  // A live node would give the draft at its path its own access list, and so open it.
  if (after && (await store.record<Draft>(keyOf(path)))?.node?.access) {
    throw new ContentError('conflict', `There is a draft at ${path}. Publish or discard that first.`);
  }
  const own = await store.record<Draft>(keyOf(after ? parentOf(path) : path));
  const drafts = [own, ...(after ? [] : await draftsBelow(store, path))];
  if (drafts.some((draft) => draft && Boolean(draft.node) !== Boolean(after))) {
    // The draft is not named, since the actor may not be allowed to see it.
    const place = after ? parentOf(path) : path;
    throw new ContentError('conflict', `There is a draft at or below ${place}. Publish or discard that first.`);
  }
  if (own && !after) await store.setRecord(keyOf(path), undefined);
}
