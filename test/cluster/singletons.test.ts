import fc from 'fast-check';
import { expect, test } from 'vitest';
import { useJournal } from './support/journal.ts';
import {
  eventually,
  killContainer,
  leader,
  runtime,
  useNamespace,
  whileFrozen,
  whileUnreachable,
} from './support/index.ts';

const SEED = Number(process.env.GRAFT_TEST_SEED ?? 1);
const COUNT = Number(process.env.GRAFT_TEST_FAULTS ?? 7);

const ns = useNamespace('singletons');
const journal = useJournal(ns);

/** Each instance writes under a name of its own: as it begins, ten times a second, and as it ends. */
const worker = (version: number, { broken = false } = {}) =>
  journal.writing(
    'worker',
    `context.component({
    name: 'worker',
    singleton: true,
    async activate({ term }) {
      const instance = { term, name: '${version} ' + crypto.randomUUID(), running: true };
      await write('start', term, instance.name);
      instance.loop = (async () => {
        while (instance.running) await Promise.all([write('work', term, instance.name), new Promise((go) => setTimeout(go, 100))]);
      })();
      return instance;
    },
    async deactivate(instance) {
      instance.running = false;
      await instance.loop;
      await write('stop', instance.term, instance.name);
    },
  });
  context.schedule('tick', '* * * * * *', ({ term, scheduledAt }) => write('tick', term, scheduledAt.toISOString()));
  if (${broken}) setTimeout(() => { throw new Error('broken on purpose'); }, 300);`,
    version % 3 === 2 ? { process: {} } : {},
  );

const work = async () => (await journal.rows()).filter(({ event }) => event !== 'tick');
const status = () => ns.status('runtime/default');
const stateOf = async ({ metadata }) => (await status()).pods.find(({ name }) => name === metadata.name)?.state;

let serving = 0;

/** Waits until the coordinator that status names is at work on the version that should serve, and gives its pod. */
async function settled() {
  const since = (await work()).at(-1)?.id ?? 0;
  return eventually(async () => {
    const [last, { coordinator, pods }] = [(await work()).at(-1), await status()];
    expect(pods.map(({ state }) => state)).toEqual(Array(3).fill('Current'));
    expect(last.id).toBeGreaterThan(since);
    expect(last).toMatchObject({ event: 'work', ...coordinator, detail: expect.stringMatching(`^${serving} `) });
    return ns.get(`pod/${coordinator.pod}`);
  });
}

/** The seconds from each clean deletion until the next coordinator began. */
const handovers: number[] = [];

const FAULTS = {
  async update(_, step) {
    await ns.deploy(worker((serving = step)));
  },
  async rollback(_, step) {
    await ns.apply(worker(step, { broken: true }));
    await ns.stalled('bundle/worker');
  },
  async delete({ metadata: { name } }) {
    const began = Date.now();
    await ns.kubectl('delete', 'pod', name, '--wait=false');
    const isNext = ({ event, pod, at }) => event === 'start' && pod !== name && at > began;
    const next = await eventually(async () => (await work()).find(isNext) ?? Promise.reject(new Error('Nobody leads')));
    handovers.push((next.at - began) / 1000);
    expect((await work()).findLast(({ pod }) => pod === name).event).toBe('stop');
  },
  freeze: (pod) => whileFrozen(pod, () => expect.poll(() => stateOf(pod)).toBe('Unreachable')),
  partition: (pod, step) =>
    whileUnreachable(pod, async () => {
      await expect.poll(() => stateOf(pod)).toBe('Unreachable');
      expect(await status()).toMatchObject({ warnings: [{ code: 'CoordinatorUnreachable' }] });
      await ns.apply(worker((serving = step)));
      await ns.until(
        'bundle/worker',
        (it) => it.status.observedGeneration === it.metadata.generation && it.status.pods === '2/3',
      );
    }),
  async crash(pod) {
    const { term } = (await status()).coordinator;
    await killContainer(pod);
    await ns.until('runtime/default', ({ status: { coordinator } }) => coordinator?.term > term);
  },
  async leader(pod) {
    const operator = await leader();
    const { metadata } = operator;
    await killContainer(operator);
    // A new pod does not inherit the kubelet's growing wait before each restart.
    await ns.kubectl('delete', 'pod', metadata.name, `--namespace=${metadata.namespace}`, '--wait=false');
    await ns.kubectl('delete', 'pod', pod.metadata.name, '--wait=false');
    await ns.until(
      'runtime/default',
      ({ status: { coordinator } }) => coordinator && coordinator.pod !== pod.metadata.name,
    );
  },
};

/** Every kind comes once, and after that the quick ones come most often. */
function faults() {
  const kinds = Object.keys(FAULTS);
  const weighted = [...kinds, ...Array(3).fill(['update', 'rollback', 'delete']).flat()];
  const [first] = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), { seed: SEED, numRuns: 1 });
  const rest = fc.sample(fc.constantFrom(...weighted), { seed: SEED, numRuns: COUNT, unbiased: true });
  return [...first, ...rest].slice(0, COUNT);
}

test(
  `through ${COUNT} faults, no two singletons run at once and no tick runs twice`,
  async () => {
    await ns.deploy(
      runtime({ replicas: 3, rollout: { canarySeconds: 2, probationSeconds: 0 } }),
      journal.library,
      worker(0),
    );
    for (const [index, kind] of faults().entries()) await FAULTS[kind](await settled(), index + 1);
    await settled();

    const rows = await work();
    const turns = rows.filter(({ detail }, index) => detail !== rows[index - 1]?.detail);
    expect(
      turns.filter(({ event }) => event !== 'start'),
      'an instance wrote after the next had begun',
    ).toEqual([]);
    for (const [index, { term, pod }] of turns.slice(1).entries()) {
      expect(term).toBeGreaterThanOrEqual(turns[index].term + Number(pod !== turns[index].pod));
    }
    const ticks = (await journal.rows()).filter(({ event }) => event === 'tick').map(({ detail }) => detail);
    expect(ticks).toEqual([...new Set(ticks)].sort());
    console.log(
      `${turns.length} instances, ${ticks.length} ticks; seconds from a deletion to the next: ${handovers.join(' ')}`,
    );
  },
  180_000 + COUNT * 60_000,
);
