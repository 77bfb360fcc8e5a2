// Locks are records in the mount, read and written in its transactions. So they hold in every pod that shares it.
import { randomUUID } from 'node:crypto';
import {
  type Change,
  ContentError,
  isBelow,
  lineOf,
  notFound,
  parentOf,
  type Reader,
  type Transaction,
} from '@site/content-api';

export const LONGEST_SECONDS = 3600;
const MOST_ON_A_NODE = 20;

export interface Lock {
  path: string;
  token: string;
  owner: string;
  /** In milliseconds since 1970. */
  expires: number;
  /** It covers all below the node too. */
  deep: boolean;
  /** Others may take a shared lock beside it. */
  shared: boolean;
  /** What its owner says of it. */
  note?: string;
}

const keyOf = (path: string): string => `lock:${path}`;
const unexpired = (locks: Lock[] = []): Lock[] => locks.filter(({ expires }) => expires > Date.now());
const expiryIn = (seconds: number): number => Date.now() + Math.min(seconds, LONGEST_SECONDS) * 1000;

/** A token alone is not enough, since whoever may write can see it. */
const isHeld = ({ token, owner }: Lock, { options }: Reader): boolean =>
  options.actor?.name === owner && options.lockTokens?.includes(token) === true;

function locked({ path, owner, expires }: Lock, what = path): ContentError {
  const until = new Date(expires).toISOString();
  return new ContentError(
    'locked',
    `${owner} has locked ${what} until ${until}. Wait, or as its owner send the token.`,
  );
}

/** The locks on a node, and the deep ones above it. */
export async function locksOn(reader: Reader, path: string, store = reader.storeAt(path)): Promise<Lock[]> {
  const locks: Lock[] = [];
  for (const one of lineOf(path)) locks.push(...unexpired(await store.record<Lock[]>(keyOf(one))));
  return locks.filter((lock) => lock.deep || lock.path === path);
}

async function edit(transaction: Transaction, path: string, change: (locks: Lock[]) => Lock[]): Promise<void> {
  const store = transaction.storeAt(path);
  const locks = change(unexpired(await store.record<Lock[]>(keyOf(path))));
  await store.setRecord(keyOf(path), locks.length > 0 ? locks : undefined);
}

export async function acquire(
  transaction: Transaction,
  { seconds, ...wish }: Pick<Lock, 'path' | 'deep' | 'shared' | 'note'> & { seconds: number },
): Promise<Lock> {
  const { path, deep, shared } = wish;
  if (!(await transaction.get(path))) throw notFound(path);
  await transaction.require('write', path, { deep });
  const below = deep ? await transaction.storeAt(path).records<Lock[]>(keyOf(`${path}/`)) : [];
  const others = [...(await locksOn(transaction, path)), ...below.flatMap(([, locks]) => unexpired(locks))];
  const rival = others.find((other) => !shared || !other.shared) ?? others[MOST_ON_A_NODE - 1];
  // A node that exists only as a draft can be locked too, and its name may be none of this actor's business.
  if (rival) throw locked(rival, isBelow(rival.path, path) ? `a node below ${path}` : rival.path);
  const lock = {
    ...wish,
    token: `urn:uuid:${randomUUID()}`,
    owner: transaction.options.actor!.name,
    expires: expiryIn(seconds),
  };
  await edit(transaction, path, (locks) => [...locks, lock]);
  return lock;
}

/** Extends the lock whose token the session has. */
export async function refresh(transaction: Transaction, path: string, seconds: number): Promise<Lock> {
  const held = (await locksOn(transaction, path)).find((lock) => isHeld(lock, transaction));
  if (!held) throw new ContentError('changed', `You have no lock on ${path} with that token. Lock it anew.`);
  const lock = { ...held, expires: expiryIn(seconds) };
  await edit(transaction, lock.path, (locks) => locks.map((one) => (one.token === lock.token ? lock : one)));
  return lock;
}

/** An admin may break another's lock. */
export async function release(transaction: Transaction, path: string, token: string): Promise<void> {
  const { actor } = transaction.options;
  const lock = (await locksOn(transaction, path)).find((one) => one.token === token);
  if (!lock) throw new ContentError('conflict', `${path} has no lock with that token. It may have expired.`);
  if (lock.owner !== actor?.name && !actor?.roles.includes('admin')) throw locked(lock);
  await edit(transaction, lock.path, (locks) => locks.filter((one) => one.token !== token));
}

/** Refuses a change to a locked node, or to the list of its children. A lock holds in every workspace. */
export async function guard({ path, before, after }: Change, transaction: Transaction): Promise<void> {
  for (const affected of before && after ? [path] : [path, parentOf(path)]) {
    const locks = await locksOn(transaction, affected, transaction.storeAt(path));
    if (locks.length > 0 && !locks.some((lock) => isHeld(lock, transaction))) throw locked(locks[0]!);
  }
  if (!after) await edit(transaction, path, () => []);
}
