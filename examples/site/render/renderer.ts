import { type ContentNode, siteOf } from '@site/content-api';
import { type Html, html, type RenderFilter, Trace, type View, type ViewTools, type Visit } from '@site/render-api';
import { runChain } from './chain.ts';
import { traced } from './trace.ts';

export interface Sources {
  filters: readonly RenderFilter[];
  viewOf(type: string, view: string): View | undefined;
}

/** Renders a node in a view. Undefined when no bundle offers that view of its type. */
export async function render(
  sources: Sources,
  visit: Visit,
  node: ContentNode,
  name: string,
  outer?: Trace,
): Promise<Html | undefined> {
  const view = sources.viewOf(node.type, name);
  if (!view) return undefined;
  const trace = new Trace();
  trace.reads.add(`node ${node.path}`);
  const block = async (child: ContentNode) =>
    (await render(sources, visit, child, 'block', trace)) ??
    html`<!-- ${child.path}: no block view of ${child.type} -->`;
  const tools: ViewTools = {
    content: traced(visit.session, trace),
    blocks: (nodes) => Promise.all(nodes.map(block)),
    keepFor: (seconds) => void (trace.seconds = Math.min(trace.seconds, seconds)),
    user() {
      trace.isPersonal = true;
      return visit.session.options.actor;
    },
  };
  const fragment = { node, view: name, site: siteOf(node.path), visit, trace };
  const result = await runChain(sources.filters, fragment, async () => view(fragment, tools));
  outer?.include(trace);
  return result;
}
