import { createHash, createHmac, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Actor } from '@site/content-api';

export const SESSION_SECONDS = 8 * 3600;

interface Account extends Actor {
  password: string;
  key: Buffer;
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
const isSame = (a: string, b: string): boolean => timingSafeEqual(digest(a), digest(b));
const sign = ({ key }: Account, text: string): string => createHmac('sha256', key).update(text).digest('base64url');
const actorOf = ({ name, roles }: Account): Actor => ({ name, roles });

/** A ticket is signed with a key made from the password. So every pod accepts it, and a new password ends it. */
export class Accounts {
  readonly #accounts = new Map<string, Account>();

  async set(name: string, { password, roles }: { password: string; roles: string[] }): Promise<void> {
    const key = (await promisify(scrypt)(password, `site ticket ${name}`, 32)) as Buffer;
    this.#accounts.set(name, { name, roles, password: password.normalize(), key });
  }

  delete(name: string): void {
    this.#accounts.delete(name);
  }

  withPassword(name: string, password: string): Actor | undefined {
    const account = this.#accounts.get(name);
    return isSame(account?.password ?? '', password.normalize()) && account ? actorOf(account) : undefined;
  }

  ticketFor({ name }: Actor): string {
    const claim = `${name}~${Date.now() + SESSION_SECONDS * 1000}`;
    return `${claim}~${sign(this.#accounts.get(name)!, claim)}`;
  }

  withTicket(ticket: string): Actor | undefined {
    const [name = '', expires, signature = ''] = ticket.split('~');
    const account = this.#accounts.get(name);
    const isValid = account && Number(expires) > Date.now() && isSame(signature, sign(account, `${name}~${expires}`));
    return isValid ? actorOf(account) : undefined;
  }
}
