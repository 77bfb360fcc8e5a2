import { graphlib, layout } from '@dagrejs/dagre';
import type { Graph, GraphEdge, GraphNode } from './model.ts';

interface Point {
  x: number;
  y: number;
}

/** Placed by its centre. */
export interface Box extends Point {
  width: number;
  height: number;
}

export interface Layout {
  width: number;
  height: number;
  nodes: (GraphNode & Box & { label: string })[];
  edges: (GraphEdge & { path: string })[];
}

/** Labels are set in a monospaced font, so that their width is known here. */
const CHARACTER_WIDTH = 7.3;
const LONGEST_LABEL = 30;
const MARGIN = 18;

function shortened(text: string): string {
  const characters = [...text];
  return characters.length > LONGEST_LABEL ? `${characters.slice(0, LONGEST_LABEL - 1).join('')}…` : text;
}

function sized(node: GraphNode): Layout['nodes'][number] {
  const [label, detail] = [shortened(node.name), shortened(node.detail)];
  const width = Math.ceil(Math.max(label.length, detail.length * 0.88) * CHARACTER_WIDTH) + 20;
  return { ...node, label, detail, x: 0, y: 0, width, height: detail ? 42 : 30 };
}

/** A smooth line from the side of one box to the side of another, level at each point on the way. */
function pathBetween(from: Box, to: Box, between: Point[]): string {
  const direction = Math.sign(to.x - from.x);
  const start = { x: from.x + (direction * from.width) / 2, y: from.y };
  const points = [...between, { x: to.x - (direction * to.width) / 2, y: to.y }];
  const curves = points.map(({ x, y }, index) => {
    const previous = points[index - 1] ?? start;
    if (x === previous.x) return '';
    const middle = (previous.x + x) / 2;
    return `C${[middle, previous.y, middle, y, x, y].map(Math.round).join(' ')}`;
  });
  return `M${Math.round(start.x)} ${Math.round(start.y)}${curves.join('')}`;
}

/** A line crosses each column level, in the lane that is kept for it there, and bends only between columns. */
function route(from: Box, to: Box, lanes: Point[], columns: Map<number, number>): string {
  const direction = Math.sign(to.x - from.x);
  // A line that runs backwards leaves and arrives lower, or it would hide the one that runs forwards.
  const [start, end] = [from, to].map((box) => ({ ...box, y: box.y + (direction < 0 ? 8 : 0) })) as [Box, Box];
  const between = [start, ...lanes, end].flatMap(({ x, y }) => {
    const width = columns.get(Math.round(x));
    return width ? [-1, 1].map((side) => ({ x: x + (side * direction * width) / 2, y })) : [];
  });
  return pathBetween(start, end, between.slice(1, -1));
}

/** Where each node goes, and the points that each edge passes on its way. */
function arrange(nodes: Layout['nodes'], edges: GraphEdge[]): { centres: Point[]; lanes: Point[][] } {
  // Dagre keeps nodes in plain objects, so it gets keys of our making and no names.
  const keys = new Map(nodes.map(({ id }, index) => [id, `n${index}`]));
  const key = (id: string): string => keys.get(id)!;
  const sheet = new graphlib.Graph();
  sheet.setGraph({ rankdir: 'LR', nodesep: 20, edgesep: 10, ranksep: 42, marginx: MARGIN });
  for (const { id, width, height } of nodes) sheet.setNode(key(id), { width, height });
  for (const { from, to } of edges) sheet.setEdge(key(from), key(to), {});
  layout(sheet);
  return {
    centres: nodes.map(({ id }) => sheet.node(key(id)) as Point),
    lanes: edges.map(({ from, to }) => (sheet.edge(key(from), key(to)) as { points: Point[] }).points.slice(1, -1)),
  };
}

/** Lays a graph out in columns, with dependents to the left of what they depend on. */
export function layOutGraph(graph: Graph): Layout {
  const unplaced = graph.nodes.map(sized);
  const { centres, lanes } = arrange(unplaced, graph.edges);
  // A lane may run above or below every box.
  const levels = [...centres, ...lanes.flat()].map(({ y }) => y);
  const [top, bottom] = [Math.min(...levels) - 2 * MARGIN, Math.max(...levels) + 2 * MARGIN];
  const placed = ({ x, y }: Point): Point => ({ x, y: y - top });
  const nodes = unplaced.map((node, index) => ({ ...node, ...placed(centres[index]!) }));
  const boxes = new Map(nodes.map((node) => [node.id, node]));
  const columns = new Map(nodes.toSorted((a, b) => a.width - b.width).map(({ x, width }) => [Math.round(x), width]));
  const edges = graph.edges.map((edge, index) => ({
    ...edge,
    path: route(boxes.get(edge.from)!, boxes.get(edge.to)!, lanes[index]!.map(placed), columns),
  }));
  const right = Math.max(...nodes.map(({ x, width }) => x + width / 2));
  return { width: Math.ceil(right + MARGIN), height: Math.ceil(bottom - top), nodes, edges };
}
