import { type Change, ContentError, parentOf, PATH, type Reader, type Transaction } from '@site/content-api';
import { baseOf, type Draft, draftsBelow, keyOf, nodeOf } from './workspace.ts';

export const EDIT = 'edit';

/** A path in the mount that holds what is below this one. At a mount point, that is not the node's own. */
export const within = (path: string): string => (PATH.test(`${path}/child`) ? `${path}/child` : path);

/** The drafts at and below a path, parents first. */
export async function draftsAt(reader: Reader, path: string): Promise<Draft[]> {
  await reader.require('write', path);
  const live = reader.storeAt(within(path));
  const own = await live.record<Draft>(keyOf(path));
  return [...(own ? [own] : []), ...(await draftsBelow(live, path))];
}

/** Makes the drafts at and below a path live, and gives their paths. */
export async function publish(transaction: Transaction, root: string, { force = false } = {}): Promise<string[]> {
  const [live, store] = [transaction.in('live'), transaction.storeAt(within(root))];
  const drafts = await draftsAt(transaction.in(EDIT), root);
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
    if (published) await transaction.in('live').require('write', path);
    if (published) await edit.write(published);
    else if (await edit.get(path)) await edit.remove(path);
  }
  return drafts.map(({ path }) => path);
}

/** Refuses a write to the live workspace that would leave a node without a parent in the other. */
export async function keepParents({ path, before, after }: Change, transaction: Transaction): Promise<void> {
  if ((transaction.options.workspace ?? 'live') !== 'live' || (before && after)) return;
  const store = transaction.storeAt(path);
  const own = await store.record<Draft>(keyOf(after ? parentOf(path) : path));
  const drafts = [own, ...(after ? [] : await draftsBelow(store, path))];
  const obstacle = drafts.find((draft) => draft && Boolean(draft.node) !== Boolean(after));
  if (obstacle) throw new ContentError('conflict', `${obstacle.path} has a draft. Publish or discard that first.`);
  if (own && !after) await store.setRecord(keyOf(path), undefined);
}
