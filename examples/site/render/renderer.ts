import { type Content, type ContentNode, siteOf } from '@site/content-api';
import { type Html, html, type RenderFilter, type View, type Visit } from '@site/render-api';
import { runChain } from './chain.ts';

export interface Sources {
  content: Content;
  filters: readonly RenderFilter[];
  viewOf(type: string, view: string): View | undefined;
}

/** Renders a node in a view. Undefined when no bundle offers that view of its type. */
export async function render(
  sources: Sources,
  visit: Visit,
  node: ContentNode,
  name: string,
): Promise<Html | undefined> {
  const view = sources.viewOf(node.type, name);
  if (!view) return undefined;
  const block = async (child: ContentNode) =>
    (await render(sources, visit, child, 'block')) ?? html`<!-- ${child.path}: no block view of ${child.type} -->`;
  const tools = { content: sources.content, blocks: (nodes: ContentNode[]) => Promise.all(nodes.map(block)) };
  const fragment = { node, view: name, site: siteOf(node.path), visit };
  return runChain(sources.filters, fragment, async () => view(fragment, tools));
}
