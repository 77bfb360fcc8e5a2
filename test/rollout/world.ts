import { KINDS } from '../../crds/index.ts';
import { EMPTY_STATE } from '../../operator/rollout/state/stored.ts';
import { INITIAL_STATE, step } from '../../operator/rollout/step.ts';
import { EMPTY_PLAN, NO_DIRECTIVES } from '../../runtime/protocol/index.ts';
import { bundle, SYSTEM_PACKAGES } from '../plan/inputs.ts';

export const CANARY_MS = 3000;

export const fault = (code, fields = {}) => ({ code, message: code, remedy: '', ...fields });

const NO_NEEDS = { pids: [], services: [] };
const CLEAN = { requests: 0, errors: 0, uncaught: 0 };

/** A pod as the machine can tell it from outside: it runs plans, and each version has the flaw that it was made with. */
class SimulatedPod {
  boots = 0;
  capabilities = ['supervision'];
  connected = true;
  terminating = false;
  diskFull = false;
  plan = EMPTY_PLAN;
  saved;
  running = 'nothing';
  crash;
  directives = NO_DIRECTIVES;
  findings = { watches: {}, quarantined: [] };
  /** Configs that it has refused. */
  rejected = [];
  push;
  reads = [];
  /** When each digest began to run. */
  since = new Map();
  /** When its process began, and when its container last ended. */
  startedAt = 0;
  endedAt;
  /** The term under which its singletons run, until the test lets them stop. */
  term;
  resigned = 0;
  released = 0;
  /** More of its report on coordination: `requests`, `migrated`, `schedules`, and `impaired` for its role. */
  coordination = {};

  constructor(name, coordinates) {
    this.name = name;
    if (coordinates) this.capabilities.push('coordination');
  }

  get report() {
    const { running, crash, findings, rejected } = this;
    const bundles = [...this.plan.bundles].map(([id, { digest }]) => [
      id,
      { digest, services: [], pids: [id], routes: [`/${id}`], rejected },
    ]);
    const bootId = `${this.name}/${this.boots}`;
    return {
      bootId,
      running,
      crash,
      findings,
      capabilities: this.capabilities,
      ...(this.capabilities.includes('coordination') && { coordination: this.#coordination() }),
      systemPackages: SYSTEM_PACKAGES,
      bundles: new Map(bundles),
    };
  }

  obey({ type, term }) {
    if (type === 'lead' && term > this.resigned) this.term = term;
    if (type === 'resign') this.resigned = Math.max(this.resigned, term);
  }

  /** The bundle `a` has a singleton. */
  #coordination() {
    const { term, released, startedAt } = this;
    const { impaired = false, ...rest } = this.coordination;
    return { ...rest, role: { wanted: this.plan.bundles.has('a'), impaired, term, released, startedAt } };
  }

  run(plan, now) {
    this.plan = plan;
    this.since = new Map([...plan.bundles.values()].map(({ digest }) => [digest, this.since.get(digest) ?? now]));
  }
}

/** The rollout machine among simulated pods, on a clock that only the test moves. Nothing answers until it is told to. */
export class World {
  now = 1_000_000;
  state = INITIAL_STATE;
  stored = EMPTY_STATE;
  timer = Infinity;
  spec = KINDS.Runtime.spec.parse({ rollout: { canarySeconds: CANARY_MS / 1000 } });
  entries = new Map();
  pods = [];
  flaws = new Map();
  /** Every effect so far. */
  effects = [];
  #serial = 0;

  /** With `coordinates`, the pods have that capability, and a term is stored only when `save` says so. */
  constructor(pods = 3, { coordinates = false } = {}) {
    this.coordinates = coordinates;
    for (let count = 0; count < pods; count++) this.pods.push(new SimulatedPod(`pod-${this.#serial++}`, coordinates));
    this.newOperator();
  }

  send(event) {
    const { state, effects } = step(this.state, event, this.now);
    this.state = state;
    this.effects.push(...effects);
    for (const effect of effects) this.perform(effect);
  }

  perform(effect) {
    const pod = this.pods.find(({ name }) => name === effect.pod);
    if (effect.type === 'StepFailed') throw effect.error;
    if (effect.type === 'Save') this.stored = effect.stored;
    if (effect.type === 'SetTimer') this.timer = effect.at;
    if (effect.type === 'Direct') pod.directives = effect.directives;
    if (effect.type === 'Coordinate' && pod.connected) pod.obey(effect.order);
    if (effect.type === 'ReadMetrics') pod.reads.push({ ...effect, sent: this.now });
    if (effect.type === 'AbortPush') for (const { push } of this.pods) if (push?.id === effect.id) push.aborted = true;
    if (effect.type !== 'Push') return;
    if (pod.push || !pod.connected) throw new Error(`${pod.name} cannot take a push now`);
    pod.push = { ...effect };
  }

  /** The last one is killed, and its connections with it. */
  newOperator() {
    for (const pod of this.pods) Object.assign(pod, { push: undefined, reads: [] });
    Object.assign(this, { state: INITIAL_STATE, timer: Infinity });
    this.configure({});
    this.#tellPods();
    if (this.stored.coordinator !== this.savedCoordinator)
      this.stored = { ...this.stored, coordinator: this.savedCoordinator };
    this.send({ type: 'Loaded', stored: this.stored, ...this.#news([...this.entries]) });
  }

  /** The latest appointment reaches the store. Until then, a new operator finds the one before. */
  save() {
    this.savedCoordinator = this.stored.coordinator;
    this.send({ type: 'TermSaved', term: this.savedCoordinator?.term ?? 0 });
  }

  /** What the pod was told to give up has stopped. */
  release(pod) {
    if (pod.term <= pod.resigned) pod.term = undefined;
    pod.released = pod.resigned;
    this.tell(pod, {});
  }

  /** The pod reports something new on coordination. */
  tell(pod, coordination) {
    pod.coordination = { ...pod.coordination, ...coordination };
    if (pod.connected) this.send({ type: 'PodReported', pod: pod.name, report: pod.report });
  }

  /** Kubernetes notices, at last, that the pod's previous container has ended. */
  noticeRestart(pod) {
    pod.endedAt = pod.boots > 0 ? pod.startedAt - 1 : undefined;
    this.#tellPods();
  }

  configure({ suspend = this.spec.suspend, ...rollout }) {
    this.spec = { suspend, rollout: { ...this.spec.rollout, ...rollout } };
    this.send({ type: 'SpecChanged', spec: this.spec });
  }

  /**
   * A new version of a bundle. It may fail to `start`, fail to start in every pod but the `first`, answer with `errors` at once or `late`,
   * or `crash` its pod.
   */
  version(spec, flaw, peers = {}) {
    const [key, input] = bundle(spec, peers, { content: String(this.#serial++) });
    this.flaws.set(input.bundle.digest, { flaw });
    return [key, input];
  }

  apply(...resources) {
    const updates = resources.map(([key, input]) => {
      const resource = { kind: input.kind, metadata: { name: key.split('/')[1] }, spec: { source: {} } };
      const prepared = { state: 'ready', input, version: { spec: { input: input.fingerprint }, packed: {} } };
      return [key, { resource, prepared, input }];
    });
    this.#update(updates);
  }

  /** The resource's next version is being fetched. */
  fetch(key) {
    if (this.entries.has(key)) this.#update([[key, { ...this.entries.get(key), prepared: { state: 'pending' } }]]);
  }

  delete(key) {
    this.#update([[key, undefined]]);
  }

  /** Moves the clock, and stops at each deadline on the way. */
  wait(ms) {
    const end = this.now + ms;
    while (this.timer <= end) {
      [this.now, this.timer] = [Math.max(this.now, this.timer), Infinity];
      this.send({ type: 'Timer' });
    }
    this.now = end;
  }

  /** The pod finishes its push. With `tooLate`, it had committed before it heard that it should not. */
  answer(pod, { tooLate = false } = {}) {
    const { push } = pod;
    if (!push) return;
    pod.push = undefined;
    const outcome = push.aborted && !tooLate ? { result: 'aborted' } : this.#stage(pod, push);
    pod.couldNotCatchUp = outcome.result === 'error' && push.options.mode === 'tolerant';
    if (outcome.result === 'committed') this.send({ type: 'PodReported', pod: pod.name, report: pod.report });
    this.send({ type: 'PushEnded', pod: pod.name, id: push.id, outcome });
  }

  /** The pod gives its counters, unless it runs code that crashes it. */
  read(pod) {
    const read = pod.reads.shift();
    if (!read) return;
    const [crashing, { digest } = {}] =
      [...pod.plan.bundles].find(([, planned]) => this.flawOf(planned) === 'crash') ?? [];
    if (crashing && pod.running === 'trial')
      return this.restart(pod, { bundle: crashing, digest, fault: fault('Hung') });
    const counters = (id) => ({
      ...CLEAN,
      requests: 100,
      symptom: {},
      errors: this.flawOf(pod.plan.bundles.get(id)) === 'errors' ? 100 : 0,
    });
    this.send({
      type: 'MetricsRead',
      id: read.id,
      vitals: Object.fromEntries(read.bundles.map((id) => [id, counters(id)])),
    });
  }

  /**
   * The pod takes traffic, and reports what it finds under its watches.
   * @param fails whether requests to a bundle fail there. By default those of a version with errors do.
   */
  serve(pod, fails = (id) => ['errors', 'late'].includes(this.flawOf(pod.plan.bundles.get(id))), answered = 20) {
    const { watches, acknowledged } = pod.directives;
    const results = watches.map(({ id, bundles, recheck }) => {
      const failing = Object.keys(bundles).find(fails);
      const failure = failing && { bundle: failing, fault: fault('ErrorRateRose'), needs: NO_NEEDS, symptom: {} };
      return [id, { answered, failure, cleared: recheck && !failing }];
    });
    const quarantined = pod.findings.quarantined.filter(({ id }) => !acknowledged.includes(id));
    this.find(pod, { watches: Object.fromEntries(results), quarantined });
  }

  find(pod, findings) {
    pod.findings = { ...pod.findings, ...findings };
    if (pod.connected) this.send({ type: 'PodReported', pod: pod.name, report: pod.report });
  }

  /** A bundle hangs the pod, which says so and ends. */
  hang(pod, id) {
    const digest = pod.plan.bundles.get(id)?.digest;
    if (!digest) return;
    const crash = { bundle: id, digest, fault: fault('EventLoopHung') };
    this.find(pod, { quarantined: [...pod.findings.quarantined, { ...crash, id: `hang-${this.#serial++}` }] });
    this.restart(pod, crash);
  }

  flawOf(planned) {
    return this.flaws.get(planned?.digest)?.flaw;
  }

  disconnect(pod) {
    if (!pod.connected) return;
    const { push } = pod;
    Object.assign(pod, { connected: false, push: undefined, reads: [] });
    this.send({ type: 'PodDisconnected', pod: pod.name });
    const outcome = { result: 'error', fault: fault('PodUnreachable') };
    if (push) this.send({ type: 'PushEnded', pod: pod.name, id: push.id, outcome });
  }

  connect(pod) {
    if (pod.connected) return;
    pod.connected = true;
    this.send({ type: 'PodConnected', pod: pod.name, report: pod.report });
  }

  /** Its process ends, and the next comes back on the saved plan. It has yet to connect. */
  restart(pod, crash = { fault: fault('Crashed') }) {
    this.disconnect(pod);
    pod.since.clear();
    pod.directives = NO_DIRECTIVES;
    Object.assign(pod, { startedAt: Math.max(this.now, pod.startedAt + 2), term: undefined, resigned: 0, released: 0 });
    pod.coordination = { migrated: pod.coordination.migrated };
    pod.findings = { watches: {}, quarantined: pod.findings.quarantined };
    pod.run(pod.saved ?? EMPTY_PLAN, this.now);
    Object.assign(pod, { boots: pod.boots + 1, running: pod.saved ? 'stable' : 'nothing', crash });
  }

  /** A pod is first told to terminate, and the next time it is gone, with a new one in its place. */
  evict(pod) {
    if (pod.terminating)
      this.pods[this.pods.indexOf(pod)] = new SimulatedPod(`pod-${this.#serial++}`, this.coordinates);
    pod.terminating = true;
    this.#tellPods();
  }

  /** These pods answer all that they are asked, at once. */
  respond(pods = this.pods) {
    for (let turns = 0; pods.some(({ push, reads }) => push ?? reads.length > 0); turns++) {
      if (turns > 1000) throw new Error('the pods are pushed to without end');
      for (const pod of pods) this.answer(pod);
      for (const pod of pods) this.read(pod);
    }
  }

  /** Lets time pass, in which these pods answer at once. */
  run(ms, pods = this.pods) {
    for (const end = this.now + ms; this.respond(pods), this.now < end;)
      this.wait(Math.min(end, this.timer) - this.now);
  }

  /** The phases that the latest change of a resource went through. */
  path(key) {
    const transitions = this.effects.filter(({ type, resources }) => type === 'Transition' && resources.includes(key));
    return transitions.slice(transitions.findLastIndex(({ from }) => !from)).map(({ to }) => to);
  }

  /** For each pod, whether it runs this version. */
  runs([, { bundle: planned }]) {
    return this.pods.map(({ plan }) => plan.bundles.get(planned.name)?.digest === planned.digest);
  }

  #stage(pod, { plan, options }) {
    const incoming = [...plan.bundles].filter(([id, { digest }]) => pod.plan.bundles.get(id)?.digest !== digest);
    const isStored = ([, { digest }]) => [...(pod.saved?.bundles.values() ?? [])].some((one) => one.digest === digest);
    if (pod.diskFull && !incoming.every(isStored))
      return { result: 'error', fault: fault('ArtifactNotStored', { transient: true }) };
    const failing = incoming.filter(([, planned]) => !this.#starts(pod, planned));
    if (options.mode === 'atomic' && failing.length > 0) {
      return {
        result: 'failed',
        failures: failing.map(([id]) => ({ bundle: id, fault: fault('StartFailed'), needs: NO_NEEDS })),
      };
    }
    const configured = [...plan.bundles].filter(([id]) => plan.configs.get(id) !== pod.plan.configs.get(id));
    pod.run(plan, this.now);
    Object.assign(pod, { running: options.trial ? 'trial' : 'stable' }, options.trial || { saved: plan });
    const baselines = [...incoming, ...configured].map(([id]) => [id, { ...CLEAN, errorRate: 0, troubled: false }]);
    return { result: 'committed', baselines: Object.fromEntries(baselines) };
  }

  #starts(pod, { digest }) {
    const version = this.flaws.get(digest) ?? {};
    return version.flaw === 'first' ? (version.firstPod ??= pod) === pod : version.flaw !== 'start';
  }

  #update(updates) {
    for (const [key, entry] of updates) {
      if (entry) this.entries.set(key, entry);
      else this.entries.delete(key);
    }
    this.send({ type: 'ResourcesChanged', ...this.#news(updates) });
  }

  #news(updates) {
    const fetching = [...this.entries].filter(([, { prepared }]) => prepared.state === 'pending').map(([key]) => key);
    return { updates, fetching: new Set(fetching), settling: new Set() };
  }

  #tellPods() {
    const pods = this.pods.map(({ name, terminating, connected, report, endedAt }) => {
      return { name, terminating, endedAt, serving: !terminating, report: connected ? report : undefined };
    });
    this.send({ type: 'PodsChanged', pods });
  }
}
