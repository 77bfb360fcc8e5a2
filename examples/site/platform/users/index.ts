import type { Actor, ContentRequest } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { Accounts } from './accounts.ts';
import { COOKIE, isForged, signIn } from './sign-in.ts';

const schema = z.strictObject({
  password: z.string().trim().min(12).describe('Take it from a Secret'),
  roles: z.array(z.string()).default([]).describe('Such as editor, publisher, admin, or any that an access list names'),
});

function actorOf(accounts: Accounts, request: ContentRequest): Actor | undefined {
  if (isForged(request)) return undefined;
  const { authorization = '', cookie = '' } = request.headers;
  const basic = Buffer.from(/^Basic (.+)$/i.exec(authorization)?.[1] ?? '', 'base64').toString();
  const [, name, password] = /^([^:]+):(.*)$/s.exec(basic) ?? [];
  if (name) return accounts.withPassword(name, password!);
  return accounts.withTicket(new RegExp(`(?:^|; )${COOKIE}=([^;]*)`).exec(cookie)?.[1] ?? '');
}

/** Each config is a user, and its name is the user's. */
export function start({ config, http, services }: BundleContext): void {
  const accounts = new Accounts();
  config.registerFactory('content.user', {
    schema,
    updated: (name, user) => accounts.set(name, user),
    deleted: (name) => accounts.delete(name),
  });
  services.register('content.request-reader', (request) => {
    const actor = actorOf(accounts, request);
    return actor && { actor };
  });
  http.fastify('/login', signIn(accounts));
}
