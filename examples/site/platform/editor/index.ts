import { type Content, ContentError, type ContentNode, lineOf, notFound, type Session } from '@site/content-api';
import { discard, draftsAt, EDIT, publish } from '@site/drafts';
import type {} from '@site/languages';
import { html, toolPage } from '@site/render-api';
import type { FastifyPluginAsync, FastifyReply } from 'fastify';
import type { BundleContext } from 'graft-operator';
import { type Editing, editForm, fieldsOf, filledIn } from './form.ts';

async function open(session: Session, path: string, languages: string[]): Promise<Editing> {
  const node = await session.get(path);
  if (!node) throw notFound(path);
  const types = (await session.types()).filter(({ mixin }) => !mixin);
  const line = await Promise.all(lineOf(path).map((one) => session.get(one)));
  return {
    node,
    languages,
    fields: types.filter(({ name }) => name === node.type).flatMap(fieldsOf),
    types: types
      .filter((type) => type.schema.safeParse({ title: 'New' }).success)
      .map(({ name }) => name)
      .sort(),
    children: await session.children(path),
    page: line.findLast((one) => one?.type === 'page')?.path,
    drafts: (await draftsAt(session, path)).length,
  };
}

/** Does what a form asks, and says which node to show next. */
async function act(session: Session, node: ContentNode, form: URLSearchParams): Promise<string> {
  const action = form.get('action');
  const path = action === 'add' ? `${node.path}/${form.get('name')}` : node.path;
  return session.transact(path, async (transaction) => {
    if (action === 'discard') {
      await discard(transaction, path);
      return (await transaction.get(path)) ? path : lineOf(path).at(-2)!;
    }
    await transaction.expect(path, action === 'add' ? { ifNoneMatch: '*' } : { ifMatch: form.get('etag') ?? '' });
    await transaction.save(
      action === 'add' ? { path, type: form.get('type') ?? '', properties: { title: 'New' } } : node,
    );
    if (action === 'publish') await publish(transaction, path);
    return path;
  });
}

function routes(content: Content, languages: () => string[]): FastifyPluginAsync {
  const send = (reply: FastifyReply, title: string, body = html``) =>
    reply
      .type('text/html; charset=utf-8')
      .header('cache-control', 'no-store')
      .header('x-frame-options', 'deny')
      .send(toolPage(title, body).markup);

  return async (app) => {
    app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_, body, done) =>
      done(null, body),
    );
    app.setErrorHandler((error, _, reply) => {
      if (!(error instanceof ContentError)) throw error;
      return send(reply.code(error.status), error.message);
    });

    app.route<{ Params: { '*': string } }>({
      method: ['GET', 'POST'],
      url: '/*',
      async handler(request, reply) {
        const { actor } = content.optionsOf(request);
        if (!actor) return reply.redirect(`/login?next=${encodeURIComponent(request.url)}`, 303);
        const session = content.open({ actor, workspace: EDIT });
        const editing = await open(session, `/${request.params['*']}`, languages());
        if (request.method !== 'POST') return send(reply, editing.node.path, editForm(editing));

        const form = new URLSearchParams(String(request.body));
        const etag = form.get('etag') ?? undefined;
        const node = etag ? filledIn(editing.node, editing.fields, editing.languages, form) : editing.node;
        try {
          return await reply.redirect(`/edit${await act(session, node, form)}`, 303);
        } catch (error) {
          // What was typed is shown again.
          if (!(error instanceof ContentError)) throw error;
          return send(
            reply.code(error.status),
            node.path,
            editForm({ ...editing, node, etag, problem: error.message }),
          );
        }
      },
    });
  };
}

export function start({ component }: BundleContext): void {
  component({
    name: 'forms',
    requires: { content: 'content', settings: 'content.languages' },
    activate: ({ services: { content, settings }, context }) =>
      void context.http.fastify(
        '/edit',
        routes(content, () => settings.languages),
      ),
  });
}
