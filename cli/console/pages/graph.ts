import type { Running } from '../../view/running.ts';
import type { RuntimeView } from '../../view/types.ts';
import { bundleId, type Graph, type GraphEdge, type GraphNode, graphOf } from '../graph/model.ts';
import { isLegible, hubOf, neighbourhood, spannedBy } from '../graph/selection.ts';
import { drawing } from './drawing.ts';
import { type Content, type Html, html } from './html.ts';
import { address, type Page, type Visit } from './page.ts';
import { card, chips, counted, empty, htmlTable, notFound, resourceLink } from './parts.ts';

const SHOWN = new Map<string, { label: string; kinds: GraphEdge['kind'][] }>([
  ['all', { label: 'All', kinds: ['wire', 'uses', 'provides'] }],
  ['services', { label: 'Services', kinds: ['uses', 'provides'] }],
  ['wires', { label: 'Wires', kinds: ['wire'] }],
]);

const RELATIONS = [
  ['Imports', 'wire', 'from', 'to'],
  ['Imported by', 'wire', 'to', 'from'],
  ['Uses', 'uses', 'from', 'to'],
  ['Used by', 'uses', 'to', 'from'],
  ['Provides', 'provides', 'to', 'from'],
  ['Provided by', 'provides', 'from', 'to'],
] as const;

type LinkOf = (node: GraphNode) => string;

const links = (nodes: GraphNode[], linkOf: LinkOf): Html =>
  chips(nodes.map((node) => html`<a href="${linkOf(node)}">${node.name}</a>`));

/** Every neighbour in words, with those that the drawing leaves out. */
function relations({ nodes, edges }: Graph, focus: string, linkOf: LinkOf): Content {
  const rows = RELATIONS.flatMap(([label, kind, near, far]) => {
    const ids = new Set(edges.filter((edge) => edge.kind === kind && edge[near] === focus).map((edge) => edge[far]));
    const found = nodes.filter(({ id }) => ids.has(id));
    return found.length > 0 ? [[label, links(found, linkOf)]] : [];
  });
  return card('Connections', htmlTable(['Relation', 'To'], rows));
}

function controls(runtime: RuntimeView, { nodes }: Graph, show: string, focus?: string): Html {
  const tabs = [...SHOWN].map(
    ([key, { label }]) =>
      html`<a href="${address('/graph', runtime, { show: key, focus })}" aria-current="${String(key === show)}"
        >${label}</a
      >`,
  );
  return html`<form action="/graph" role="search">
      <input type="hidden" name="runtime" value="${runtime.name}" />
      <input type="hidden" name="show" value="${show}" />
      <input
        type="search"
        name="focus"
        list="nodes"
        placeholder="Find a bundle or service"
        aria-label="Find a bundle or service"
      />
      <datalist id="nodes">${nodes.map(({ id, name }) => html`<option value="${id}">${name}</option>`)}</datalist>
    </form>
    <nav class="tabs" aria-label="Lines shown">${tabs}</nav>`;
}

function find({ nodes }: Graph, text: string): GraphNode | undefined {
  const resembles = ({ id, name }: GraphNode): boolean => `${id} ${name}`.toLowerCase().includes(text.toLowerCase());
  const isNamed = ({ id, name }: GraphNode): boolean => name === text || id.endsWith(`/${text}`);
  return nodes.find(({ id }) => id === text) ?? nodes.find(isNamed) ?? nodes.find(resembles);
}

function wholeCard(whole: Graph, shown: Graph, linkOf: LinkOf): Content {
  const count = (kind: GraphNode['kind']): string =>
    counted(shown.nodes.filter((node) => node.kind === kind).length, kind);
  if (shown.edges.length === 0)
    return empty(whole.edges.length > 0 ? 'There is no such line.' : 'No bundle imports another, or has a service.');
  return card(
    `${count('bundle')}, ${count('service')}`,
    drawing(shown, linkOf),
    html`<p class="muted">Choose a node to see its neighbourhood.</p>`,
  );
}

export function graphPage({ runtime, query }: Visit): Page {
  const whole = graphOf(runtime);
  const show = [...SHOWN.keys()].find((key) => key === query.get('show')) ?? 'all';
  const shown = spannedBy(
    whole,
    whole.edges.filter(({ kind }) => SHOWN.get(show)?.kinds.includes(kind)),
  );
  const wanted = query.get('focus') || (isLegible(shown) ? undefined : hubOf(shown));
  const focus = wanted === undefined ? undefined : find(whole, wanted);
  const aside = controls(runtime, whole, show, query.get('focus') ? focus?.id : undefined);
  const linkOf: LinkOf = ({ id }) => address('/graph', runtime, { show, focus: id });
  if (wanted !== undefined && !focus)
    return { ...notFound(`No installed bundle or service matches ${wanted}.`), aside };
  if (!focus) {
    const connected = spannedBy(whole, whole.edges).nodes;
    const alone = whole.nodes.filter((node) => !connected.includes(node));
    const rest = card('Not connected', alone.length > 0 && html`<p class="note">${links(alone, linkOf)}</p>`);
    return { title: 'Graph', aside, body: [wholeCard(whole, shown, linkOf), rest] };
  }
  const ways = html`<p class="ways">
    ${focus.kind === 'bundle' && resourceLink(runtime, focus.id, 'Details')}
    ${isLegible(shown) ? html`<a href="${address('/graph', runtime, { show })}">Whole graph</a>` : html`<span class="muted">${shown.nodes.length} nodes are too many to draw at once.</span>`}
  </p>`;
  const near = neighbourhood({ nodes: whole.nodes, edges: shown.edges }, focus.id);
  const body = [
    card(`Around ${focus.name}`, drawing(near, linkOf, focus.id), ways),
    relations(whole, focus.id, linkOf),
  ];
  return { title: 'Graph', aside, body };
}

/** For a bundle's own page. */
export function neighbourhoodCard(runtime: RuntimeView, bundle: Running): Content {
  const focus = bundleId(runtime, bundle);
  const near = neighbourhood(graphOf(runtime), focus);
  const linkOf: LinkOf = ({ id }) => address('/graph', runtime, { focus: id });
  return card('Neighbourhood', near.edges.length > 0 && drawing(near, linkOf, focus));
}
