import { type Layout, layOutGraph } from '../graph/layout.ts';
import type { Graph, GraphNode } from '../graph/model.ts';
import { type Content, type Html, html } from './html.ts';
import { toneOf } from './parts.ts';

/** A drawing shrinks to fit this far, and then scrolls. */
const SCROLLS_FROM = 1600;

function shape({ kind, name, label, detail, x, y, width, height }: Layout['nodes'][number]): Html {
  const radius = kind === 'service' ? height / 2 : 7;
  return html`<title>${name}</title>
    <rect x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}" rx="${radius}"></rect>
    <text x="${x}" y="${detail ? y - 3 : y + 4}">${label}</text>
    ${detail && html`<text class="detail" x="${x}" y="${y + 12}">${detail}</text>`}`;
}

const marker = (kind: string): Html =>
  html`<marker
    id="to-${kind}"
    class="${kind}"
    viewBox="0 0 8 8"
    refX="8"
    refY="4"
    markerWidth="8"
    markerHeight="8"
    markerUnits="userSpaceOnUse"
    orient="auto"
    ><path d="M0 0.5 8 4 0 7.5z"></path
  ></marker>`;

/** The graph as SVG, with its legend. Each node but a `more` links to `linkOf` it. */
export function drawing(graph: Graph, linkOf: (node: GraphNode) => string, focus?: string): Content {
  const { width, height, nodes, edges } = layOutGraph(graph);
  const lines = edges.map(
    ({ from, to, kind, path }) =>
      html`<path
        class="edge ${kind}"
        d="${path}"
        data-from="${from}"
        data-to="${to}"
        marker-end="url(#to-${kind})"
      ></path>`,
  );
  const boxes = nodes.map((node) => {
    const classes = `node ${node.kind} ${toneOf(node.state)}${node.id === focus ? ' focus' : ''}`;
    if (node.kind === 'more') return html`<g class="${classes}" data-node="${node.id}">${shape(node)}</g>`;
    const spoken = `${node.kind} ${node.name} ${node.detail}`.trim();
    return html`<a class="${classes}" href="${linkOf(node)}" data-node="${node.id}" aria-label="${spoken}"
      >${shape(node)}</a
    >`;
  });
  return html`<div class="drawing ${width > SCROLLS_FROM && 'wide'}">
      <svg
        role="group"
        aria-label="Wires and services"
        width="${width}"
        height="${height}"
        viewBox="0 0 ${width} ${height}"
      >
        <defs>${['wire', 'uses', 'provides'].map(marker)}</defs>
        ${lines} ${boxes}
      </svg>
    </div>
    <ul class="legend">
      <li class="uses">uses the service</li>
      <li class="provides">is provided by</li>
      <li class="wire">imports the package</li>
    </ul>`;
}
