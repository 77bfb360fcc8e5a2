import type { ContentRequest } from '@site/content-api';
import { html, toolPage } from '@site/render-api';
import type { FastifyPluginAsync, FastifyReply } from 'fastify';
import { type Accounts, SESSION_SECONDS } from './accounts.ts';

export const COOKIE = 'site-ticket';

/** A browser sends its login with a form that another site has made it post. */
export function isForged({
  method = 'GET',
  headers: { origin, host, 'sec-fetch-site': site },
}: ContentRequest): boolean {
  if (method === 'GET' || method === 'HEAD') return false;
  return site ? site !== 'same-origin' : origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

/** Only a path of this site. */
const localPath = (path: unknown): string => (/^\/(?!\/)[\w/?=&.%-]*$/.test(String(path)) ? String(path) : '/');

function form(reply: FastifyReply, next: string, problem?: string): FastifyReply {
  const page = html`${problem && html`<p role="alert">${problem}</p>`}
    <form method="post" action="/login">
      <input type="hidden" name="next" value="${next}" />
      <label>Name <input name="name" autocomplete="username" required /></label>
      <label>Password <input name="password" type="password" autocomplete="current-password" required /></label>
      <button>Sign in</button>
    </form>`;
  return reply.type('text/html; charset=utf-8').send(toolPage('Sign in', page).markup);
}

function withTicket(reply: FastifyReply, ticket: string, seconds: number): FastifyReply {
  const secure = reply.request.headers['x-forwarded-proto'] === 'https' ? '; Secure' : '';
  return reply.header('set-cookie', `${COOKIE}=${ticket}; Path=/; Max-Age=${seconds}; HttpOnly; SameSite=Lax${secure}`);
}

export function signIn(accounts: Accounts): FastifyPluginAsync {
  return async (app) => {
    app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_, body, done) =>
      done(null, body),
    );

    app.get<{ Querystring: { next?: string } }>('/', async ({ query }, reply) => form(reply, localPath(query.next)));

    app.post('/', { bodyLimit: 4096 }, async (request, reply) => {
      const { name = '', password = '', next } = Object.fromEntries(new URLSearchParams(String(request.body)));
      const actor = !isForged(request) && accounts.withPassword(name, password);
      if (!actor) return form(reply.code(403), localPath(next), 'That name and password do not match.');
      return withTicket(reply, accounts.ticketFor(actor), SESSION_SECONDS).redirect(localPath(next), 303);
    });

    app.post('/out', async (_, reply) => withTicket(reply, '', 0).redirect('/', 303));
  };
}
