import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { bundle, config } from '../support/resources.ts';
import { useRig } from '../engine/rig.ts';

const rig = useRig(3);

const FLAWS = {
  none: '',
  start: 'throw new Error("boom");',
  syntax: '{',
};

/** Answers with its version and its config, and refuses a config that is marked bad. */
const code = (name, version, flaw) => `export function start(context) {
  ${FLAWS[flaw]}
  let value;
  context.config.register('${name}', {
    updated(config) {
      if (config?.bad) throw new Error('bad value');
      value = config?.value ?? 'none';
    },
  });
  context.http.handler('/${name}', (request, response) => response.end('${version} ' + value));
}`;

const NAMES = ['a', 'b', 'c'];
const name = fc.constantFrom(...NAMES);
const action = (weight, type, fields = {}) => ({
  weight,
  arbitrary: fc.record({ type: fc.constant(type), wait: fc.boolean(), ...fields }),
});
const actions = fc.oneof(
  action(10, 'code', { name, flaw: fc.constantFrom('none', 'none', 'start', 'syntax') }),
  action(6, 'config', { name, bad: fc.constantFrom(false, false, true) }),
  action(3, 'delete', { name, kind: fc.constantFrom('Bundle', 'ManagedServiceConfig') }),
  action(1, 'killPod', { index: fc.nat(2) }),
  action(1, 'killEngine'),
  action(1, 'restartEngine'),
  action(1, 'suspend'),
);

/** For each resource: what it last asked for, whether that can work, and each version that could. */
class Model extends Map {
  #killed = false;

  async perform({ type, name, flaw, bad, kind, index }, serial) {
    if (type === 'code') this.#ask(bundle(name, code(name, serial, flaw)), serial, flaw === 'none');
    if (type === 'config') this.#ask(config(name, { value: serial, bad }), serial, !bad);
    if (type === 'delete') rig.delete(`${kind}/${name}`);
    if (type === 'suspend') rig.configure({ suspend: !rig.spec.suspend });
    if (type === 'restartEngine') await rig.restartEngine();
    if (type === 'killEngine') await rig.killEngine().then(() => rig.startEngine());
    // A pod that ends twice under one change rightly counts against it, so a round kills one pod at most.
    if (type === 'killPod' && !this.#killed) {
      this.#killed = true;
      const bootId = rig.bootIds()[index];
      rig.pods[index].kill();
      await expect.poll(() => rig.bootIds()[index]).not.toBe(bootId);
    }
  }

  endRound() {
    this.#killed = false;
  }

  #ask(resource, version, sound) {
    const key = `${resource.kind}/${resource.metadata.name}`;
    this.set(key, { version, sound, good: [...(this.get(key)?.good ?? []), ...(sound ? [version] : [])] });
    rig.apply(resource);
  }
}

/** Asserts that all pods agree, that they run what was asked for wherever it can run, and that statuses say so. */
async function expectSettled(model) {
  const stateOf = (key) => rig.statuses.get(key)?.conditions.at(-1).type;
  for (const [key, { metadata }] of rig.resources) {
    expect(rig.statuses.get(key), key).toEqual(rig.engine.status(key));
    expect(rig.statuses.get(key)?.observedGeneration, key).toBe(metadata.generation);
    expect(stateOf(key), JSON.stringify([key, rig.statuses.get(key)])).not.toBe('Reconciling');
  }
  expect(rig.engine.summary().pods.map(({ state }) => state)).toEqual(rig.everywhere('Current'));
  expect(rig.pods.map(({ pod }) => pod.link.report?.running)).toEqual(rig.everywhere('stable'));

  for (const name of NAMES) {
    const keys = [`Bundle/${name}`, `ManagedServiceConfig/${name}`];
    const [code, values] = keys.map((key) => rig.resources.has(key) && model.get(key));
    const answers = await rig.answers(`/${name}`);
    expect(answers, name).toEqual(rig.everywhere(answers[0]));
    if (!code) expect(answers[0], name).toBe(404);
    if (values?.sound) expect(stateOf(keys[1]), keys[1]).toBe('Ready');
    if (code && !code.sound) expect(stateOf(keys[0]), keys[0]).toBe('Stalled');
    // A bad config that went in while nobody listened keeps its bundle out.
    if (code?.sound && (!values || values.sound)) expect(stateOf(keys[0]), keys[0]).toBe('Ready');
    if (answers[0] === 404) {
      expect(stateOf(keys[0]), keys[0]).not.toBe('Ready');
      continue;
    }
    for (const [index, running] of answers[0].split(' ').entries()) {
      const asked = [code, values][index];
      if (!asked) expect(running, keys[index]).toBe('none');
      else if (stateOf(keys[index]) === 'Ready') expect(running, keys[index]).toBe(`${asked.version}`);
      else expect(['none', ...asked.good.map(String)], keys[index]).toContain(running);
    }
  }
}

test('random changes, broken versions, killed pods and new engines end on one plan with true statuses', async () => {
  const rounds = fc.sample(fc.array(actions, { minLength: 12, maxLength: 12 }), {
    seed: Number(process.env.GRAFT_TEST_SEED ?? 1),
    numRuns: 6,
    unbiased: true,
  });
  const model = new Model();
  let serial = 0;
  for (const round of rounds) {
    for (const step of round) {
      await model.perform(step, ++serial);
      if (step.wait) await rig.answers('/a');
    }
    rig.configure({ suspend: false });
    model.endRound();
    await vi.waitFor(() => expectSettled(model), { timeout: 30_000, interval: 50 });
  }
}, 120_000);
