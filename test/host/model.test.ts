import fc from 'fast-check';
import { expect, it } from 'vitest';
import { starting, startHost } from '../support/host.ts';

const IDS = ['a', 'b', 'c'];
const WIRES = { a: {}, b: {}, c: { a: 'a' } };

/** Registers one of everything, then fails if its version says so. */
const source = (id, version) =>
  starting(
    `const me = '${id}:${version}';
    let value;
    probe.running.push(me);
    context.onStop(() => probe.running.splice(probe.running.indexOf(me), 1));
    context.services.register('s', { me }, { properties: { me } });
    context.events.subscribe('roll-call', (heard) => heard.push(me));
    context.http.handler('/${id}', (_, response) => response.end(me + ':' + value));
    context.config.register('p', { async updated(config) {
      if (config?.n === '${id}') throw new Error('refused');
      value = config?.n;
    } });
    context.component({ name: 'k', config: { factoryPid: 'f' }, requires: { s: 's' }, provides: 'k', activate({ config, instance }) {
      if (config.n === '${id}') throw new Error('refused');
      return { me: me + ':' + instance + ':' + config.n };
    } });
    await null;
    if (${version === 'broken'}) throw new Error('broken');`,
    { wires: WIRES[id], updateStrategy: id === 'b' ? 'Recreate' : 'Overlap' },
  );

const some = (keys, values) => fc.dictionary(fc.constantFrom(...keys), fc.constantFrom(...values), { maxKeys: 2 });
const steps = fc.record({
  bundles: some(IDS, ['1', '2', '1', '2', 'broken', null]),
  configs: some(['p', 'f~x', 'f~y'], ['one', 'two', 'three', 'one', 'two', 'a', 'b', null, null]),
  abortAfter: fc.option(fc.nat(60), { freq: 2 }).map((ticks) => (ticks !== null && ticks % 3 === 0 ? ticks : null)),
});

const merged = (before, changes) =>
  Object.fromEntries(Object.entries({ ...before, ...changes }).filter(([, value]) => value));
const mapped = (record, make) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, value && make(key, value)]));

function works({ bundles, configs }) {
  const refused = Object.values(configs).some((value) => value in bundles);
  return !refused && !Object.values(bundles).includes('broken') && (!bundles.c || 'a' in bundles);
}

function expected({ bundles, configs }) {
  const running = Object.entries(bundles)
    .map((entry) => entry.join(':'))
    .sort();
  const instances = ['x', 'y'].filter((name) => configs[`f~${name}`]).map((name) => `${name}:${configs[`f~${name}`]}`);
  return {
    running,
    services: running,
    subscribers: running,
    instances: running.flatMap((me) => instances.map((instance) => `${me}:${instance}`)),
    pages: IDS.map((id) => (bundles[id] ? `${id}:${bundles[id]}:${configs.p}` : 404)),
    states: IDS.map((id) => bundles[id] && 'Active, 0 rejected'),
  };
}

async function observed({ host, probe, get }) {
  const { services, events } = host.context;
  const subscribers = [];
  await events.publish('roll-call', subscribers);
  const names = (name) =>
    services
      .getAll(name)
      .map(({ me }) => me)
      .sort();
  const pages = await Promise.all(IDS.map((id) => get(`/${id}`)));
  return {
    running: probe.running.toSorted(),
    services: names('s'),
    subscribers: subscribers.sort(),
    instances: names('k'),
    pages: pages.map(({ status, text }) => (status === 200 ? text : status)),
    states: IDS.map((id) => host.report(id)).map(
      (report) => report && `${report.state}, ${report.rejected.length} rejected`,
    ),
  };
}

it.each([1, 2, 3])(
  'applies each random change whole or not at all, and leaves nothing behind (seed %i)',
  async (seed) => {
    const world = await startHost();
    world.probe.running = [];
    let model = { bundles: {}, configs: {} };
    const results = new Set();
    for (const step of fc.sample(steps, { seed, numRuns: 120 })) {
      const next = { bundles: merged(model.bundles, step.bundles), configs: merged(model.configs, step.configs) };
      const plan = await world.plan({
        bundles: mapped(step.bundles, source),
        configs: mapped(step.configs, (_, n) => ({ n })),
      });
      const controller = new AbortController();
      const outcome = world.applyPlan(plan, { signal: controller.signal });
      for (let tick = 0; tick < step.abortAfter; tick++) await Promise.resolve();
      if (step.abortAfter !== null) controller.abort();
      const { result } = await outcome;
      const story = JSON.stringify({ model, step, result });
      if (result !== 'aborted') expect(result, story).toBe(works(next) ? 'committed' : 'failed');
      if (result === 'committed') model = next;
      results.add(result);
      await expect.poll(() => observed(world), { message: story, interval: 2 }).toEqual(expected(model));
    }
    expect(results.size).toBe(3);
    await world.deploy({ a: null, b: null, c: null });
    await expect.poll(() => observed(world)).toEqual(expected({ bundles: {}, configs: {} }));
    await expect.poll(() => world.host.digestsInUse().size).toBe(0);
  },
);
