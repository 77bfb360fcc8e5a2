import {
  type Content,
  ContentError,
  type ContentNode,
  etagOf,
  lineOf,
  notFound,
  type Session,
} from '@site/content-api';
import { discard, draftsAt, EDIT, publish, within } from '@site/drafts';
import type {} from '@site/languages';
import { html, insert, type RenderFilter, toolPage } from '@site/render-api';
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

const contentOf = (node?: ContentNode): string => etagOf([node?.properties, node?.translations ?? {}]);

function add(session: Session, path: string, type: string): Promise<string> {
  return session.transact(path, async (transaction) => {
    if (await transaction.get(path)) throw new ContentError('conflict', `${path} exists. Choose another name.`);
    return (await transaction.save({ path, type, properties: { title: 'New' } })).path;
  });
}

/** Does what a form asks, and says which node to show next. */
async function act(session: Session, node: ContentNode, form: URLSearchParams): Promise<string> {
  const [action, { path }] = [form.get('action'), node];
  if (action === 'add') return add(session, `${path}/${form.get('name')}`, form.get('type') ?? '');
  // The node at a mount point may be read-only, and yet have drafts below it. So it is saved only if it was changed.
  const isChanged = action !== 'discard' && contentOf(node) !== contentOf(await session.get(path));
  return session.transact(isChanged ? path : within(path), async (transaction) => {
    if (action === 'discard') {
      await discard(transaction, path);
      return (await transaction.get(path)) ? path : lineOf(path).at(-2)!;
    }
    await transaction.expect(path, { ifMatch: form.get('etag') ?? '' });
    if (isChanged) await transaction.save(node);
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

/** Without this, nothing would tell a preview from the live page. */
const preview: RenderFilter = {
  name: 'preview',
  applyOn: { view: 'document', type: 'page' },
  async run({ node, visit }, next) {
    if (visit.session.options.workspace !== EDIT) return next();
    const notice = html`<p class="banner">This is a preview, with drafts. <a href="/edit${node.path}">Edit it</a></p>`;
    return insert(await next(), 'bodyStart', notice);
  },
};

export function start({ component, services: registry }: BundleContext): void {
  registry.register('render.filter', preview, { ranking: 30 });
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
