import fc from 'fast-check';
import { expect, test } from 'vitest';
import { config } from '../plan/inputs.ts';
import { CANARY_MS, World } from './world.ts';

const ORDERS = Number(process.env.GRAFT_TEST_ORDERS ?? 150);
const SEED = Number(process.env.GRAFT_TEST_SEED ?? 1);

const NAMES = ['a', 'b', 'c'];
const KEYS = [...NAMES, 'lib', 'user'].map((name) => `Bundle/${name}`).concat('ManagedServiceConfig/a');
const FLAWS = [undefined, undefined, undefined, 'start', 'first', 'errors', 'crash', 'late'];
const pick = (list, number) => list[number % list.length];

/** Each has a weight, and takes its choices from two random numbers. */
const ACTIONS = {
  update: [10, (world, x, y) => world.apply(world.version(pick(NAMES, x), pick(FLAWS, y)))],
  updateTwo: [2, (world, x) => world.apply(world.version('a', pick(FLAWS, x)), world.version('b'))],
  library: [2, (world, x, y) => world.apply(world.version(`lib@${1 + (x % 2)}.0.0`, pick(FLAWS, y)))],
  user: [2, (world, x) => world.apply(world.version('user', undefined, { lib: `^${1 + (x % 2)}.0.0` }))],
  configure: [4, (world, x) => world.apply(config('a', { value: x % 3 }))],
  revert: [2, (world, x) => world.revert(pick(KEYS, x))],
  fetch: [2, (world, x) => world.fetch(pick(KEYS, x))],
  delete: [2, (world, x) => world.delete(pick(KEYS, x))],
  answer: [24, (world, x, y) => world.answer(pick(world.pods, x), { tooLate: y % 3 === 0 })],
  read: [6, (world, x) => world.read(pick(world.pods, x))],
  wait: [8, (world, x) => world.wait(pick([1, 100, 300, 2500, CANARY_MS, 100_000], x))],
  slowPod: [6, (world, x, y) => world.run(pick([300, CANARY_MS], y), world.pods.toSpliced(x % 4, 1))],
  disconnect: [2, (world, x) => world.disconnect(pick(world.pods, x))],
  connect: [6, (world, x) => world.connect(pick(world.pods, x))],
  restart: [1, (world, x) => world.restart(pick(world.pods, x))],
  evict: [2, (world, x) => world.evict(pick(world.pods, x))],
  disk: [1, (world, x, y) => (pick(world.pods, x).diskFull = y % 2 === 0)],
  serve: [8, (world, x) => world.serve(pick(world.pods, x))],
  outage: [1, (world, x) => world.serve(pick(world.pods, x), () => true)],
  hang: [1, (world, x, y) => world.hang(pick(world.pods, x), pick(NAMES, y))],
  suspend: [1, (world) => world.configure({ suspend: !world.spec.suspend })],
  newOperator: [1, (world) => world.newOperator()],
  save: [8, (world) => world.save()],
  release: [4, (world, x) => world.release(pick(world.pods, x))],
  impair: [2, (world, x, y) => world.tell(pick(world.pods, x), { impaired: y % 2 === 0 })],
  noticeRestart: [2, (world, x) => world.noticeRestart(pick(world.pods, x))],
};

const weighted = Object.entries(ACTIONS).flatMap(([name, [weight]]) => Array(weight).fill(name));
const order = fc.array(fc.tuple(fc.constantFrom(...weighted), fc.nat(83), fc.nat(83)), { maxLength: 96, size: 'max' });

/** Judges by what the pods have run, and takes the machine's word for nothing. */
class WatchedWorld extends World {
  /** Digests that were installed for the first time, or that a pod has run well for a whole trial. */
  get verified() {
    return (this.digests ??= new Set());
  }

  send(event) {
    super.send(event);
    const unverified = this.pods.filter((pod) => {
      const hasSome = [...pod.plan.bundles.values()].some(({ digest }) => !this.verified.has(digest));
      // Nothing can be taken from a pod while it is out of reach or cannot store the old version.
      // One that is leaving gets no traffic.
      pod.excused = hasSome && (pod.excused || !pod.connected || pod.terminating || pod.couldNotCatchUp);
      pod.couldNotCatchUp = false;
      return hasSome && !pod.excused;
    });
    if (unverified.length > 1) throw new Error(`${unverified.map(({ name }) => name).join()} run unverified code`);
    this.checkCoordinators();
  }

  checkCoordinators() {
    const [leader, second] = this.pods.filter(({ term }) => term !== undefined);
    if (second) throw new Error(`${leader.name} and ${second.name} both run singletons`);
    if (!leader) return;
    const now = { term: leader.term, process: leader.report.bootId };
    const { term = 0, process } = this.lastLeader ?? {};
    if (now.term < term || (now.term === term && now.process !== process))
      throw new Error(`term ${now.term} follows ${term}`);
    this.lastLeader = now;
  }

  perform(effect) {
    super.perform(effect);
    if (effect.type === 'Transition' || effect.type === 'Push') this.lastTransition = this.now;
    if (effect.type === 'WentForward') this.wentForward = new Set([...(this.wentForward ?? []), ...effect.resources]);
    if (effect.type !== 'Push') return;
    const installed = this.state.stored.resolution.plan.bundles;
    for (const [id, { digest }] of effect.plan.bundles) if (!installed.has(id)) this.verified.add(digest);
  }

  read(pod) {
    for (const planned of pod.reads.length > 0 ? pod.plan.bundles.values() : []) {
      // Errors are no proof against a version when the one before it fails just as much.
      const flaws = this.wentForward?.has(`Bundle/${planned.name}`) ? ['crash'] : ['errors', 'crash'];
      const isSound = !flaws.includes(this.flawOf(planned));
      if (isSound && pod.reads[0].sent - pod.since.get(planned.digest) >= CANARY_MS) this.verified.add(planned.digest);
    }
    super.read(pod);
  }

  revert(key) {
    const input = this.stored.resolution.inputs.get(key);
    if (input) this.apply([key, input]);
  }

  /** Every fault ends, and all that can happen then does. */
  heal() {
    this.configure({ suspend: false });
    this.apply(...[...this.entries].map(([key, { input }]) => [key, input]));
    for (const pod of this.pods) Object.assign(pod, { diskFull: false, coordination: {} });
    for (const pod of this.pods) if (pod.terminating) this.evict(pod);
    // A first install that fails stays on probation, and so keeps a timer.
    const isBusy = () =>
      this.state.changes.size > 0 ||
      this.now < this.lastTransition + 100_000 ||
      this.pods.some(({ connected, push }) => !connected || push);
    for (let round = 0; round < 2 || (round < 100 && isBusy()); round++) {
      for (const pod of this.pods) this.connect(pod);
      for (const pod of this.pods) this.serve(pod);
      for (const pod of this.pods) this.release(pod);
      this.save();
      this.run(20_000);
    }
  }
}

function expectConverged({ state, stored, pods, entries, verified, flaws }) {
  expect([...state.changes.values()]).toEqual([]);
  // Only what cannot go back is still failing, and every pod's own quarantines have been dealt with.
  for (const { failingWatches } of state.pods.values()) {
    const failing = [...state.probations.values()].filter(({ id }) => failingWatches.includes(id));
    const isStuck = ({ fallback, secondAttempt, resources }) =>
      fallback && secondAttempt !== 'excused' && !/lib|user/.test(resources);
    expect(failing.filter(isStuck)).toEqual([]);
  }
  const quarantined = [...state.quarantines.values()].flat().map(({ id }) => id);
  for (const { directives, findings } of pods) {
    expect([directives.quarantined.map(({ id }) => id), findings.quarantined]).toEqual([quarantined, []]);
  }
  const { plan, inputs } = stored.resolution;
  expect(stored).toBe(state.stored);
  expect(pods.filter(({ term }) => term !== undefined)).toHaveLength(Number(plan.bundles.has('a')));
  for (const pod of pods) expect([pod.plan, pod.running]).toEqual([plan, 'stable']);
  for (const { digest } of plan.bundles.values())
    expect(verified.has(digest) && flaws.get(digest).flaw !== 'start').toBe(true);
  for (const key of new Set([...entries.keys(), ...inputs.keys()])) {
    const asked = entries.get(key)?.input;
    const hold = state.holds.get(key);
    if (inputs.get(key)?.fingerprint === asked?.fingerprint) {
      expect(stored.records.get(key)?.current?.spec.input, key).toBe(asked?.fingerprint);
    } else if (!state.refusals.has(key)) {
      // A sound version is held only for having been there when a pod ended or requests failed, or for what it brought with it.
      const isFair =
        flaws.get(asked?.bundle?.digest)?.flaw ??
        (['CanaryLost', 'EventLoopHung', 'ErrorRateRose'].includes(hold?.fault.code) || hold?.culprit !== key);
      expect(hold && isFair, key).toBeTruthy();
    }
  }
}

test(
  'in any order of events, at most one pod has unverified code and one coordinates, all pods converge, and no change is lost or stuck',
  () => {
    const holds = fc.property(order, (actions) => {
      const world = new WatchedWorld(3, { coordinates: true });
      world.apply(...NAMES.map((name) => world.version(name)));
      if (actions.length % 4 > 0) world.run(0);
      for (const [name, x, y] of actions) ACTIONS[name][1](world, x, y);
      world.heal();
      expectConverged(world);
    });
    fc.assert(holds, { seed: SEED, numRuns: ORDERS, unbiased: true, endOnFailure: true });
  },
  60_000 + ORDERS * 200,
);
