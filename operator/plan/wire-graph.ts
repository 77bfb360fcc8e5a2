import { SYSTEM } from '../../runtime/protocol/index.ts';
import type { Candidate } from './candidates.ts';
import { append } from './collections.ts';
import type { Need, AvailableProvider } from './needs.ts';

export interface Wire {
  need: Need;
  to: AvailableProvider;
}

/** Wires that cannot all stay. Each path starts at `at`. */
export type Clash =
  | { type: 'cycle'; at: Candidate; paths: [Wire[]] }
  /** An empty path stands for `at` itself. */
  | { type: 'uses'; at: Candidate; name: string; paths: [Wire[], Wire[]] };

/** The copy of a package that a bundle sees, and the first wire on the way to it. */
interface Sight {
  provider: AvailableProvider;
  via?: Wire;
}

/** The wires chosen so far. It tells when one closes a cycle or shows a bundle a second copy, and can take it back. */
export class WireGraph {
  readonly #contested: ReadonlySet<string>;
  readonly #incoming = new Map<AvailableProvider, Wire[]>();
  readonly #views = new Map<Candidate, Map<string, Sight>>();
  readonly #undo: (() => void)[] = [];

  /** Only the `contested` packages have several providers, so only they are tracked. */
  constructor(contested: ReadonlySet<string>) {
    this.#contested = contested;
  }

  get mark(): number {
    return this.#undo.length;
  }

  undoTo(mark: number): void {
    while (this.#undo.length > mark) this.#undo.pop()!();
  }

  isWiredTo(candidate: Candidate): boolean {
    return Boolean(this.#incoming.get(candidate)?.length);
  }

  /** After a clash the graph is in no state to use until the wire is undone. */
  add(wire: Wire): Clash | undefined {
    const { need, to } = wire;
    const back = to === SYSTEM ? undefined : this.#pathBetween(to, need.of);
    if (back) return { type: 'cycle', at: need.of, paths: [[wire, ...back]] };
    append(this.#incoming, to, wire);
    this.#undo.push(() => this.#incoming.get(to)!.pop());

    if (this.#contested.size === 0) return undefined;
    if (to === SYSTEM) return this.#contested.has(need.name) ? this.#show(wire, need.name, SYSTEM) : undefined;
    for (const [name, { provider }] of this.#viewOf(to)) {
      const clash = this.#show(wire, name, provider);
      if (clash) return clash;
    }
    return undefined;
  }

  /** Shows a provider to the bundle that a wire starts at, and to all that are wired to that. */
  #show(first: Wire, name: string, provider: AvailableProvider): Clash | undefined {
    const wires = [first];
    for (const via of wires) {
      const at = via.need.of;
      const view = this.#viewOf(at);
      const seen = view.get(name);
      if (seen?.provider === provider) continue;
      if (seen) return { type: 'uses', at, name, paths: [this.#pathTo(name, seen.via), this.#pathTo(name, via)] };
      view.set(name, { provider, via });
      this.#undo.push(() => view.delete(name));
      wires.push(...(this.#incoming.get(at) ?? []));
    }
    return undefined;
  }

  #viewOf(candidate: Candidate): Map<string, Sight> {
    let view = this.#views.get(candidate);
    if (!view) {
      view = new Map(this.#contested.has(candidate.name) ? [[candidate.name, { provider: candidate }]] : []);
      this.#views.set(candidate, view);
    }
    return view;
  }

  #pathTo(name: string, first: Wire | undefined): Wire[] {
    const path: Wire[] = [];
    for (let wire = first; wire; wire = wire.to === SYSTEM ? undefined : this.#viewOf(wire.to).get(name)?.via) {
      path.push(wire);
    }
    return path;
  }

  /** It searches from the end, which seldom has a wire to it yet, since providers are wired before their users. */
  #pathBetween(start: Candidate, end: Candidate): Wire[] | undefined {
    if (!this.isWiredTo(end)) return undefined;
    const onward = new Map<AvailableProvider, Wire | undefined>([[end, undefined]]);
    for (const reached of onward.keys()) {
      for (const wire of this.#incoming.get(reached) ?? [])
        if (!onward.has(wire.need.of)) onward.set(wire.need.of, wire);
    }
    const path: Wire[] = [];
    for (let wire = onward.get(start); wire; wire = onward.get(wire.to)) path.push(wire);
    return path.length > 0 ? path : undefined;
  }
}
