import type { Graph, GraphEdge, GraphNode } from './model.ts';

/** The most that one drawing holds and stays legible. */
const MOST = { nodes: 60, edges: 120, neighbours: 12, beyondService: 6, beyond: 24 };

export const isLegible = ({ nodes, edges }: Graph): boolean => nodes.length <= MOST.nodes && edges.length <= MOST.edges;

/** The given edges, and the nodes that they touch. */
export function spannedBy({ nodes }: Graph, edges: GraphEdge[], also?: string): Graph {
  const ids = new Set([also, ...edges.flatMap(({ from, to }) => [from, to])]);
  return { nodes: nodes.filter(({ id }) => ids.has(id)), edges };
}

/** The node with the most edges. */
export function hubOf({ edges }: Graph): string | undefined {
  const degrees = new Map<string, number>();
  for (const id of edges.flatMap(({ from, to }) => [from, to])) degrees.set(id, (degrees.get(id) ?? 0) + 1);
  return [...degrees].sort(([, a], [, b]) => b - a)[0]?.[0];
}

/**
 * A node's neighbours, and the bundles at the far side of its services. Where they are too many, a node of the kind
 * `more` stands for the rest.
 */
export function neighbourhood(graph: Graph, focus: string): Graph {
  const edges: GraphEdge[] = [];
  const rests: GraphNode[] = [];
  const follow = (id: string, near: 'from' | 'to', most: number): GraphEdge[] => {
    const far = near === 'from' ? 'to' : 'from';
    const all = graph.edges.filter((edge) => edge[near] === id && edge[far] !== focus);
    const [kept, left] = [all.slice(0, most), all.slice(most)];
    edges.push(...kept);
    if (left[0]) {
      const rest = `more/${near}/${id}`;
      rests.push({ id: rest, kind: 'more', name: `${left.length} more`, detail: '' });
      edges.push({ ...left[0], [far]: rest });
    }
    return kept;
  };
  const uses = follow(focus, 'from', MOST.neighbours).filter(({ kind }) => kind === 'uses');
  const provides = follow(focus, 'to', MOST.neighbours).filter(({ kind }) => kind === 'provides');
  const each = Math.min(MOST.beyondService, Math.floor(MOST.beyond / (uses.length + provides.length)));
  for (const { to } of uses) follow(to, 'from', each);
  for (const { from } of provides) follow(from, 'to', each);
  return spannedBy({ nodes: [...graph.nodes, ...rests], edges }, edges, focus);
}
