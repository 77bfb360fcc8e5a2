import type { ResourceKey } from '../../crds/index.ts';
import type { BundleId, Plan } from '../../runtime/protocol/index.ts';
import { cluster, compareText, differingKeys, same } from './collections.ts';
import { touchedBundles } from './diff.ts';
import { editsTo, plan, planEdits } from './planner.ts';
import { changedResources, type Patch } from './resolution.ts';
import { Neighbourhood } from './neighbourhood.ts';
import type { Change, Owner, Resolution, SystemPackages } from './types.ts';

/** Some of the changed resources, and what comes of applying them alone. */
interface Group {
  change: Change;
  /** The entries that it touches, as `TABLE KEY`. */
  entries: string[];
  /** Whether nothing is refused, and each entry comes out as it does with all the changes. */
  stands: boolean;
}

/** How many neighbours of a group that cannot stand alone are tried one by one, before it is joined to them all. */
const MOST_PARTNERS = 16;

const TABLES = {
  bundle: ({ plan: { bundles } }: Resolution) => bundles,
  owners: ({ owners }: Resolution) => owners,
  layers: ({ layers }: Resolution) => layers,
  config: ({ plan: { configs } }: Resolution) => configs,
  feature: ({ features }: Resolution) => features,
} satisfies Record<string, (resolution: Resolution) => ReadonlyMap<string, unknown>>;

/**
 * Splits the way from `before` to `after`, which was planned from it, into changes that can go in one at a time and in
 * any order. What new system packages do to the plan cannot be split, and may be a change of no resources.
 */
export function changesBetween(before: Resolution, after: Resolution): Change[] {
  const resources = changedResources(before.inputs, after.inputs);
  const whole = toChange(resources, before.plan, after.plan);
  if (resources.length === 0) return whole.bundles.length + whole.configs.length > 0 ? [whole] : [];
  const { systemPackages } = after;
  if (resources.length === 1 || !systemPackages) return [whole];
  const base = plan({ desired: before.inputs, previous: before, systemPackages }).resolution;
  if (base.plan !== before.plan || base.inputs !== before.inputs) return [whole];
  return new Splitter({ before: base, after }, whole, systemPackages).split();
}

function toChange(resources: ResourceKey[], before: Plan, after: Plan): Change {
  const { touched, restaged } = touchedBundles(before, after);
  const replacesCode = [...restaged].some(
    (id) => before.bundles.get(id)?.state === 'Active' && after.bundles.get(id)?.state === 'Active',
  );
  return { resources, bundles: touched, configs: differingKeys(before.configs, after.configs), replacesCode };
}

/** Starts from the groups that the wires show, and has the planner try each, since not every tie is a wire. */
class Splitter {
  readonly #ends: Patch;
  readonly #whole: Change;
  readonly #systemPackages: SystemPackages;
  readonly #neighbourhood: Neighbourhood;

  constructor(ends: Patch, whole: Change, systemPackages: SystemPackages) {
    this.#ends = ends;
    this.#whole = whole;
    this.#systemPackages = systemPackages;
    this.#neighbourhood = new Neighbourhood(ends.before, editsTo(ends.after.inputs, whole.resources));
  }

  split(): Change[] {
    let groups = this.#wiredTogether().map((resources) => this.#try(resources));
    for (;;) {
      const overlapping = cluster(groups, ({ entries }) => entries);
      const joined = overlapping.length < groups.length ? overlapping : this.#joinUnstable(groups);
      if (joined.length === groups.length) break;
      groups = joined.map((set) => (set.length === 1 ? set[0]! : this.#join(set)));
    }
    return groups.map(({ change }) => change).sort((a, b) => compareText(a.resources[0]!, b.resources[0]!));
  }

  #wiredTogether(): ResourceKey[][] {
    const { before, after } = this.#ends;
    const { restaged } = touchedBundles(before.plan, after.plan);
    const changed = new Set<string>(this.#whole.resources);
    const labelsOf = (id: BundleId): string[] => {
      const ends = [before, after].map(({ plan: { bundles } }) => bundles.get(id));
      const wires = ends.flatMap((bundle) => Object.values(bundle?.wires ?? {})).filter((to) => restaged.has(to));
      const owners = ends[0]?.digest === ends[1]?.digest ? [] : this.#listers(`bundle ${id}`);
      return [...[id, ...wires].map((it) => `bundle ${it}`), ...owners.filter((key) => changed.has(key))];
    };
    const ties = [...this.#whole.resources.map((key) => [key]), ...[...restaged].map(labelsOf)];
    return cluster(ties, (labels) => labels)
      .map((set) => [...new Set(set.flat())].filter((label): label is ResourceKey => changed.has(label)).sort())
      .filter(({ length }) => length > 0);
  }

  #join(groups: Group[]): Group {
    return this.#try(groups.flatMap(({ change }) => change.resources).sort());
  }

  #try(resources: ResourceKey[]): Group {
    if (resources.length === this.#whole.resources.length) return { change: this.#whole, entries: [], stands: true };
    const { before, after } = this.#ends;
    const outcomes = planEdits(before, editsTo(after.inputs, resources), this.#systemPackages, true);
    const [from, to] = (['before', 'after'] as const).map((end) => ({
      bundles: new Map(outcomes.flatMap((outcome) => [...outcome[end].plan.bundles])),
      configs: new Map(outcomes.flatMap((outcome) => [...outcome[end].plan.configs])),
    }));
    const change = toChange(resources, from!, to!);
    const entries = new Set(change.bundles.map((id) => `bundle ${id}`));
    let stands = outcomes.every(({ refusals }) => refusals.length === 0);
    for (const outcome of outcomes) {
      for (const { entry, valueIn } of differences(outcome)) {
        entries.add(entry);
        stands &&= same(valueIn(outcome.after), valueIn(after));
      }
    }
    return { change, entries: [...entries], stands };
  }

  /** Joins each group that cannot stand alone to a neighbour, or else those that only together change some entry. */
  #joinUnstable(groups: Group[]): Group[][] {
    if (groups.length === 1) return [groups];
    const ties = groups.filter(({ stands }) => !stands).map((group) => [group, ...this.#partners(group, groups)]);
    if (ties.length === 0) {
      const covered = new Set(groups.flatMap(({ entries }) => entries));
      const orphan = differences(this.#ends).find(({ entry }) => !covered.has(entry));
      if (orphan) ties.push(this.#nearest(this.#listers(orphan.entry), groups, 2));
    }
    return cluster(groups, (group) => ties.filter((tie) => tie.includes(group)));
  }

  #partners(group: Group, groups: Group[]): Group[] {
    const others = groups.filter((other) => other !== group);
    const nearest = this.#nearest(group.change.resources, others, 1);
    if (nearest.length === 1) return nearest;
    const partner = nearest.slice(0, MOST_PARTNERS).find((other) => this.#join([group, other]).stands);
    return partner ? [partner] : nearest;
  }

  /** The groups within the shortest distance of `starts` that takes in at least `count`. */
  #nearest(starts: ResourceKey[], groups: Group[], count: number): Group[] {
    const reached = new Set(starts);
    for (let ring = starts; ring.length > 0;) {
      const found = groups.filter(({ change }) => change.resources.some((key) => reached.has(key)));
      if (found.length >= count) return found;
      ring = [...new Set(ring.flatMap((key) => this.#neighbourhood.neighbours(key)))].filter(
        (key) => !reached.has(key),
      );
      for (const key of ring) reached.add(key);
    }
    return groups;
  }

  /** The resources that list an entry, before or after. */
  #listers(entry: string): ResourceKey[] {
    const table = entry.slice(0, entry.indexOf(' '));
    const key = entry.slice(table.length + 1);
    if (table === 'feature') return [key as ResourceKey];
    return [this.#ends.before, this.#ends.after]
      .flatMap<Owner>(
        ({ owners, layers }) => (table === 'bundle' || table === 'owners' ? owners : layers).get(key) ?? [],
      )
      .map(({ resource }) => resource);
  }
}

function differences({ before, after }: Patch): { entry: string; valueIn(resolution: Resolution): unknown }[] {
  return Object.entries<(resolution: Resolution) => ReadonlyMap<string, unknown>>(TABLES).flatMap(([name, table]) =>
    differingKeys(table(before), table(after)).map((key) => ({
      entry: `${name} ${key}`,
      valueIn: (resolution: Resolution) => table(resolution).get(key),
    })),
  );
}
