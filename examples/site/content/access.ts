// Access lists are enforced here, and not by the bundle that signs users in. So a site without that one stays closed.
import { type AccessList, type Actor, type ContentNode, parentOf, type Privilege } from '@site/content-api';

const AT_THE_ROOT: Required<AccessList> = { read: ['anyone'], write: ['editor'], publish: ['publisher'] };

export const isAdmin = (actor: Actor | undefined): boolean => actor?.roles.includes('admin') === true;

/** Answers questions about one actor. It remembers what it has read, so it serves for one operation. */
export class AccessCheck {
  readonly #actor: Actor | undefined;
  readonly #get: (path: string) => Promise<ContentNode | undefined>;
  readonly #lists = new Map<string, Promise<Required<AccessList>>>();

  constructor(actor: Actor | undefined, get: (path: string) => Promise<ContentNode | undefined>) {
    this.#actor = actor;
    this.#get = get;
  }

  /** For each privilege, the nearest list that names it decides. Without `read`, the others give nothing. */
  async allows(privilege: Privilege, { path, access }: Pick<ContentNode, 'path' | 'access'>): Promise<boolean> {
    if (isAdmin(this.#actor)) return true;
    const lists = { ...(await this.#listsAt(parentOf(path))), ...access };
    const roles = ['anyone', ...(this.#actor?.roles ?? [])];
    return [lists.read, lists[privilege]].every((list) => list.some((role) => roles.includes(role)));
  }

  async #listsAt(path: string): Promise<Required<AccessList>> {
    if (path === '/') return AT_THE_ROOT;
    if (!this.#lists.has(path)) this.#lists.set(path, this.#read(path));
    return this.#lists.get(path)!;
  }

  async #read(path: string): Promise<Required<AccessList>> {
    return { ...(await this.#listsAt(parentOf(path))), ...(await this.#get(path))?.access };
  }
}
