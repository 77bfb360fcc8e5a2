import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  eventually,
  graftIn,
  LATE_FAULTS,
  late,
  limitedTo,
  request,
  runtime,
  underLoad,
  useNamespace,
  withoutOperator,
} from './support/index.ts';

/** It provides a service, so it cannot move to a process of its own. */
const culprit = (fault, version = 1) => {
  const bundle = late('culprit', version, `if (request.url === '/bad') { ${LATE_FAULTS[fault]} }`);
  const { inline } = bundle.spec.source;
  inline['index.ts'] = inline['index.ts'].replace(
    'let config;',
    `$& context.services.register('clock', { now: () => 1 });`,
  );
  return bundle;
};

async function prepare(ns, replicas, ...bundles) {
  await ns.deploy(
    runtime({ replicas, template: limitedTo('256Mi'), rollout: { canarySeconds: 0 } }),
    late('neighbour', 1),
    ...bundles,
  );
  await ns.readyPods(replicas);
  return ns.expose('/neighbour');
}

/** Runs `work` while a client asks for the bad URL every two seconds, each time on a new connection. */
async function whileProvoked(url, work) {
  const bad = url.replace('/neighbour', '/culprit/bad');
  const ask = () =>
    fetch(bad, { headers: { connection: 'close' }, signal: AbortSignal.timeout(20_000) }).catch(() => {});
  const timer = setInterval(() => void ask(), 2000);
  try {
    await work();
  } finally {
    clearInterval(timer);
  }
}

const restarts = async (ns) => (await ns.identities()).map(({ restarts: count }) => count).sort();

/** Once the pods are back, the bad requests go on and cost nothing more. */
async function expectContained(ns, url, replicas) {
  await ns.readyPods(replicas);
  await eventually(async () => expect((await request(url)).status).toBe(200));
  const load = await underLoad(url, () => sleep(5000), 4, { reconnect: true });
  expect(load.failures).toEqual([]);
}

describe.each([
  ['hang', /event loop/],
  ['heap', /memory/],
  ['buffers', /memory/],
  ['timer', /event loop/],
])('a bundle with the fault %s', (fault, message) => {
  const ns = useNamespace('quarantine');

  test('costs one of three pods one restart, and is kept out of all', async () => {
    const url = await prepare(ns, 3, culprit(fault));
    await whileProvoked(url, async () => {
      const status = await ns.stalled('bundle/culprit');
      expect(status).toMatchObject({
        state: 'Quarantined',
        fault: { code: 'Quarantined', location: expect.stringMatching(/index\.ts:\d+/) },
      });
      expect(status.fault.message).toMatch(message);
      await expect.poll(() => restarts(ns)).toEqual([0, 0, 1]);
      await expectContained(ns, url, 3);
    });
    expect([await restarts(ns), await ns.askPods('/culprit')]).toEqual([
      [0, 0, 1],
      [503, 503, 503],
    ]);
    if (fault !== 'hang') return;

    const graft = graftIn(ns);
    expect(await graft('status')).toContain('Quarantined');
    expect(await graft('history')).toContain('Quarantined');
    expect((await ns.events('culprit')).map(({ reason }) => reason)).toContain('Quarantined');
    await graft('retry', 'culprit');
    expect(await ns.askPods('/culprit/version')).toEqual(['1', '1', '1']);
  });
});

describe('an update that hangs on probation', () => {
  const ns = useNamespace('quarantine');

  test('is rolled back instead, with one replica too', async () => {
    const url = await prepare(ns, 1, late('culprit', 1));
    await ns.deploy(culprit('hang', 2));
    await whileProvoked(url, async () => {
      expect((await ns.stalled('bundle/culprit')).fault.code).toBe('EventLoopHung');
      await expect.poll(() => ns.askPods('/culprit/version')).toEqual(['1']);
      await expectContained(ns, url, 1);
    });
    expect(await ns.identities()).toMatchObject([{ restarts: 1, containers: [{ restartCount: 0 }] }]);
  });
});

describe('with no operator', () => {
  const ns = useNamespace('quarantine');

  test('each pod decides for itself, and the next operator hears of it', async () => {
    const url = await prepare(ns, 2, culprit('hang'));
    await withoutOperator(() =>
      whileProvoked(url, async () => {
        await expect.poll(() => restarts(ns)).toEqual([1, 1]);
        await expectContained(ns, url, 2);
      }),
    );
    expect((await ns.stalled('bundle/culprit')).fault.code).toBe('Quarantined');
    await ns.deploy(late('culprit', 2));
    expect([await restarts(ns), await ns.askPods('/culprit/version')]).toEqual([
      [1, 1],
      ['2', '2'],
    ]);
  });
});
