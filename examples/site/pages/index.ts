import { html, registerView } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { layout } from './layout.ts';
import { page } from './node-types.ts';

export function start(context: BundleContext): void {
  // A child named `aside` stands beside the title. Child pages have no block view, so they add nothing here.
  registerView(context, { type: page, view: 'document' }, async ({ node, site }, { content, blocks }) => {
    const children = await content.children(node.path);
    const aside = children.filter(({ path }) => path === `${node.path}/aside`);
    return layout(content, {
      ...node.properties,
      path: node.path,
      site,
      aside: await blocks(aside),
      main: await blocks(children.filter((child) => !aside.includes(child))),
    });
  });

  context.services.register(
    'render.view',
    ({ site }, { content }) =>
      layout(content, {
        site,
        title: 'Nothing grows here',
        summary: 'No page has this address. It may have been removed, or its mount may be gone.',
        main: [html`<p><a href="/">Go to the home page</a></p>`],
      }),
    { properties: { type: 'not-found', view: 'document' } },
  );
}
