import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { startNpmRegistry } from '../support/registries.ts';
import {
  bundle,
  condition,
  config,
  eventually,
  hostAddress,
  inline,
  killContainer,
  LATE_FAULTS,
  late,
  leader,
  restartApiServer,
  runtime,
  underLoad,
  useNamespace,
} from './support/index.ts';

const SEED = Number(process.env.GRAFT_TEST_SEED ?? 1);
const CHANGES = Number(process.env.GRAFT_TEST_CHANGES ?? 120);
/** The faults come three times at most, since the kubelet waits longer before each restart of a container. */
const FAULT_PERIOD = Math.max(120, Math.ceil(CHANGES / 3));
const NAMES = ['a', 'b', 'c', 'remote'];
const PUBLISHED = 4;

const ns = useNamespace('fault-run');
const registry = await startNpmRegistry(await hostAddress());
afterAll(() => registry.close());

const code = (name: string, version: string, broken = false) => `export function start(context) {
  if (${broken}) throw new Error('broken on purpose');
  let value = null;
  context.config.register('${name}', {
    updated(config) { if (config?.refused) throw new Error('refused on purpose'); value = config?.value ?? null; },
  });
  context.http.fastify('/${name}', async (app) => {
    app.get('/', async () => ({ version: '${version}', digest: context.bundle.digest, value }));
  });
}`;

/** What was last asked of each resource, and whether it can be had. */
const asked = new Map<string, { sound: boolean; version?: string; value?: number }>();

async function change({ name, action, broken }, step: number) {
  if (action === 'config') {
    asked.set(`msc/${name}`, { sound: !broken, value: step });
    return ns.apply(config(name, { properties: { value: step, refused: broken } }));
  }
  if (action === 'delete') {
    asked.delete(`bundle/${name}`);
    asked.delete(`msc/${name}`);
    return ns.kubectl('delete', `msc/${name}`, `bundle/${name}`, '--ignore-not-found');
  }
  const version = `1.0.${name === 'remote' ? step % PUBLISHED : step}`;
  asked.set(`bundle/${name}`, { sound: name === 'remote' || !broken, version });
  if (name !== 'remote') return ns.apply(inline(name, code(name, version, broken)));
  return ns.apply(bundle(name, { source: { npm: { package: name, version, registry: registry.url } } }));
}

const somePod = async (step: number) => {
  const running = await eventually(async () => {
    const pods = (await ns.pods()).filter(({ status }) => status.containerStatuses?.[0].state.running);
    expect(pods).not.toEqual([]);
    return pods;
  });
  return running[step % running.length];
};

const FAULTS = {
  10: async () => killContainer(await leader()),
  20: async (step) => killContainer(await somePod(step)),
  30: () => registry.stop(),
  40: async (step) => ns.kubectl('delete', 'pod', (await somePod(step)).metadata.name, '--wait=false'),
  50: () => restartApiServer(),
  60: async (step) => killContainer(await somePod(step)),
  70: () => registry.start(),
  80: async () => ns.kubectl('delete', 'pod', (await leader()).metadata.name, '-n=graft-system', '--wait=false'),
  90: async (step) => ns.kubectl('delete', 'pod', (await somePod(step)).metadata.name, '--force', '--grace-period=0'),
  100: async () => killContainer(await leader()),
  110: async (step) => killContainer(await somePod(step)),
};

/** One after another, each fault that passes a start goes in under traffic, and must go back by itself. */
async function failLate(isOver: () => boolean) {
  const faults = ['config', 'errors', 'silence', 'hang'];
  await ns.deploy(late('late', 'good'));
  await underLoad(
    await ns.expose('/late'),
    async () => {
      for (let round = 0; round < faults.length || !isOver(); round++) {
        // Each hang stops a pod for seconds, so they are rare.
        const fault = faults[round % (round % 40 < 4 ? 4 : 3)];
        const resource =
          fault === 'config'
            ? config('late', { properties: { failing: round + 1 } })
            : late('late', round, LATE_FAULTS[fault]);
        await eventually(() => ns.apply(resource));
        await ns.stalled(`${resource.kind}/late`);
        await eventually(async () => expect(await ns.askPods('/late/version')).toEqual(Array(3).fill('good')));
        // Otherwise the next fault would end this one's hold, and bring it in again.
        await eventually(() => ns.apply(late('late', 'good')));
        await eventually(() => ns.kubectl('delete', 'msc/late', '--ignore-not-found'));
      }
    },
    8,
    { reconnect: true, longestMs: CHANGES * 10_000, patienceMs: 800 },
  );
}

/** Every pod answers alike, with what was asked for where that can be had, and each status says what they answer. */
async function expectTruth(name: string) {
  const answers = await ns.askPods(`/${name}`);
  expect(answers, name).toEqual(Array(3).fill(answers[0]));
  const [answer] = answers;
  const [resource, settings] = [await ns.get(`bundle/${name}`), await ns.get(`msc/${name}`)];
  const [wanted, setting] = [asked.get(`bundle/${name}`), asked.get(`msc/${name}`)];
  const verdict = (object) => ['Ready', 'Stalled'].find((type) => condition(object, type)?.status === 'True');

  expect(answer.digest, name).toBe(resource?.status.digest);
  if (!wanted) expect(answer, name).toBe(404);
  else if (verdict(resource) === 'Ready') {
    expect([wanted.sound, answer.version, resource.status.pods], name).toEqual([true, wanted.version, '3/3']);
  } else {
    // Sound code is held only when it refuses a value that went in while nobody listened.
    expect(verdict(resource), name).toBe('Stalled');
    expect(resource.status.fault.message, name).toContain(wanted.sound ? 'refused on purpose' : 'on purpose');
    expect(answer.version, name).not.toBe(wanted.version);
  }

  if (!setting) expect(answer.value ?? null, name).toBe(null);
  else if (answer === 404) expect(verdict(settings), name).toBeDefined();
  else
    expect([verdict(settings), answer.value === setting.value], name).toEqual(
      setting.sound ? ['Ready', true] : ['Stalled', false],
    );
}

test(
  `${CHANGES} changes among faults end with every pod on the same plan, and every status true`,
  async () => {
    for (let patch = 0; patch < PUBLISHED; patch++) {
      const version = `1.0.${patch}`;
      await registry.publish({
        'package.json': { name: 'remote', version, type: 'module' },
        'index.js': code('remote', version),
      });
    }
    await ns.deploy(runtime({ replicas: 3, rollout: { canarySeconds: 1 } }), inline('steady', code('steady', '1.0.0')));
    await ns.readyPods(3);

    const steps = fc.record({
      name: fc.constantFrom(...NAMES),
      action: fc.constantFrom('code', 'code', 'code', 'code', 'config', 'config', 'config', 'delete'),
      broken: fc.constantFrom(false, false, false, true),
    });
    let isOver = false;
    const failingLate = failLate(() => isOver);
    failingLate.catch(() => {});
    const load = await underLoad(
      await ns.expose('/steady'),
      async () => {
        for (const [step, next] of fc.sample(steps, { seed: SEED, numRuns: CHANGES, unbiased: true }).entries()) {
          await eventually(() => change(next, step));
          await FAULTS[step % FAULT_PERIOD]?.(step);
          // Now and then the operator catches up, so that faults meet rollouts and not only a backlog.
          if (step % 10 === 5) await ns.deploy(config('steady', { properties: { value: step } }));
        }
        isOver = true;
        await failingLate;
      },
      4,
      { longestMs: CHANGES * 10_000 },
    );

    await ns.readyPods(3);
    await eventually(async () => {
      for (const name of NAMES) await expectTruth(name);
    });
    await ns.ready('runtime/default');
    // A killed process takes its connections with it, but no pod ever answers without the bundle that never changed.
    expect(load.failures.filter((failure) => !failure.includes('no answer'))).toEqual([]);
  },
  CHANGES * 10_000,
);
