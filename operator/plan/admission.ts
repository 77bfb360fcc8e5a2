import type { ResourceKey } from '../../crds/index.ts';
import { blame } from './blame.ts';
import { own } from './collections.ts';
import { versionsOf } from './names.ts';
import { type SolverResult, type PlanningContext, type Missing, type Problem, SEARCH_STEPS } from './problem.ts';
import type { Edits, Neighbourhood } from './neighbourhood.ts';
import { solve } from './solve.ts';
import type { Input, Inputs, Resolution } from './types.ts';
import { satisfies } from './versions.ts';

/** The work after which refused changes get no second hearing. */
const APPEAL_STEPS = 2 * SEARCH_STEPS;

export interface AdmissionResult {
  resolution: Resolution;
  refused: Map<ResourceKey, Problem>;
}

/** What came of trying some changes together. */
interface Hearing extends Pick<AdmissionResult, 'refused'> {
  /** Whether any went in. */
  admitted: boolean;
}

/** Puts in effect as many of the edits as go together. */
export class Admission {
  readonly #context: PlanningContext;
  readonly #neighbourhood: Neighbourhood;
  readonly #pending: Map<ResourceKey, Input | undefined>;
  #resolution: Resolution;

  constructor(edits: Edits, neighbourhood: Neighbourhood, context: PlanningContext) {
    this.#context = context;
    this.#neighbourhood = neighbourhood;
    this.#pending = new Map(edits);
    this.#resolution = context.previous;
  }

  /** For when the system packages may have changed: what no longer resolves leaves the plan, and applies anew. */
  recheck(): void {
    const inputs = new Map(this.#resolution.inputs);
    // Edits that came with the new system packages may be just what they call for.
    if (this.#pending.size > 0) {
      const edited = this.#solveWith(this.#pending.keys());
      if (!edited.problems) return this.#accept(edited.value, this.#pending.keys());
    }
    for (;;) {
      const attempt = solve(inputs, this.#context);
      if (!attempt.problems) return this.#accept(attempt.value, []);
      for (const key of blame(attempt.problems, new Set(inputs.keys()), this.#neighbourhood).keys()) {
        if (!this.#pending.has(key)) this.#pending.set(key, inputs.get(key));
        if (!this.#pending.get(key)) this.#pending.delete(key);
        inputs.delete(key);
      }
    }
  }

  /** Goes on until a round admits nothing, which is the round that planning the result again would repeat. */
  run(): AdmissionResult {
    for (;;) {
      const { admitted, refused } = this.#hear([...this.#pending.keys()]);
      if (!admitted && !this.#appeal(refused)) return { resolution: this.#resolution, refused };
    }
  }

  #accept(resolution: Resolution, keys: Iterable<ResourceKey>): void {
    this.#resolution = resolution;
    for (const key of keys) this.#pending.delete(key);
  }

  #solveWith(keys: Iterable<ResourceKey>): SolverResult<Resolution> {
    const inputs = new Map(this.#resolution.inputs);
    for (const key of keys) {
      const input = this.#pending.get(key);
      if (input) inputs.set(key, input);
      else inputs.delete(key);
    }
    return solve(inputs, this.#context);
  }

  /** Tries the changes together, and takes back those to blame until the rest resolve, or `favourite` is out. */
  #hear(keys: ResourceKey[], favourite?: ResourceKey): Hearing {
    const trial = new Set(keys.toSorted());
    const refused = new Map<ResourceKey, Problem>();
    while (trial.size > 0 && !(favourite && refused.has(favourite))) {
      const attempt = this.#solveWith(trial);
      if (!attempt.problems) {
        this.#accept(attempt.value, trial);
        return { admitted: true, refused };
      }
      for (const [key, problem] of blame(attempt.problems, trial, this.#neighbourhood, favourite)) {
        trial.delete(key);
        refused.set(key, problem);
      }
    }
    return { admitted: false, refused };
  }

  /** Blame can fall on a good change for a bad one's fault, so each is heard alone, then with those that may help. */
  #appeal(refused: Map<ResourceKey, Problem>): boolean {
    if (refused.size < 2) return false;
    const limit = this.#context.effort.steps + APPEAL_STEPS;
    const open = new Set(refused.keys());
    for (const [key, problem] of refused) if (this.#isHopeless(key, problem, open)) open.delete(key);

    let admitted = false;
    for (const key of open) {
      if (this.#context.effort.steps > limit) break;
      if (!this.#pending.has(key)) continue;
      const alone = this.#hear([key]);
      const company = [...open].filter((other) => this.#pending.has(other));
      if (alone.admitted || (company.length > 1 && this.#hear(company, key).admitted)) admitted = true;
      else if (this.#isStale(key, refused.get(key)!)) refused.set(key, alone.refused.get(key)!);
    }
    return admitted;
  }

  /** A Bundle that needs what is neither in effect nor in any change that still has a chance. */
  #isHopeless(key: ResourceKey, { missing, parties }: Problem, open: Set<ResourceKey>): boolean {
    const input = this.#pending.get(key);
    if (!missing || input?.kind !== 'Bundle' || input.bundle.install !== 'Always') return false;
    if (parties[0]?.resource !== key || own(input.bundle.manifest.peers, missing.name)?.range !== missing.range) {
      return false;
    }
    return !this.#isOffered(missing, this.#resolution.inputs) && !this.#isOffered(missing, this.#pending, open);
  }

  /** Whether a resource was found to lack something only while another change, since refused, took it away. */
  #isStale(key: ResourceKey, { missing, parties }: Problem): boolean {
    return missing !== undefined && parties[0]?.resource === key && this.#isOffered(missing, this.#resolution.inputs);
  }

  #isOffered(missing: Missing, inputs: Inputs | Edits, among?: Set<ResourceKey>): boolean {
    return this.#neighbourhood
      .listing('offers', `${missing.kind} ${missing.name}`)
      .filter((key) => among?.has(key) ?? true)
      .some((key) => versionsOf(inputs.get(key), missing).some((version) => satisfies(version, missing.range)));
  }
}
