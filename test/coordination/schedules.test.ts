import { afterEach, expect, test, vi } from 'vitest';
import { parseCron } from '../../runtime/coordination/cron.ts';
import { gate, starting, startHost } from '../support/host.ts';

const NOON = Date.UTC(2030, 0, 1, 12);

const ticking = (version, { cron = '* * * * * *', options = '{}', before = '', ...fields } = {}) =>
  starting(
    `${before}; context.schedule('tick', '${cron}', (run) => {
      note('${version}@' + (run.scheduledAt - ${NOON}) / 1000);
      return probe.job?.(run);
    }, ${options});`,
    fields,
  );

/** A host on a clock that only the test moves, from half a second after noon. */
async function startAtNoon(options) {
  const started = await startHost({ startTimeoutSeconds: 3600, drainSeconds: 3600, ...options });
  vi.useFakeTimers({ now: NOON + 500, toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  const pass = async (seconds) => {
    await vi.advanceTimersByTimeAsync(seconds * 1000);
    await new Promise(setImmediate);
  };
  return { ...started, ...started.host.coordination, pass };
}

afterEach(() => void vi.useRealTimers());

test('each tick goes to one revision, through an update and through the gap of a Recreate', async () => {
  const { deploy, notes, probe, pass } = await startAtNoon();
  await deploy({ app: ticking(1) });
  await pass(2);
  await deploy({ app: ticking(2) });
  await pass(1);
  const reached = gate();
  Object.assign(probe, { reached, started: gate() });
  const update = deploy({
    app: ticking(3, { updateStrategy: 'Recreate', before: 'probe.reached.open(); await probe.started' }),
  });
  await reached;
  await pass(3);
  probe.started.open();
  await update;
  await pass(1);
  expect(notes).toEqual(['1@1', '1@2', '2@3', '3@4', '3@5', '3@6', '3@7']);
});

test('a schedule that a singleton declares drops no tick while the next instance activates', async () => {
  const { deploy, notes, probe, pass } = await startAtNoon();
  const worker = (version) =>
    starting(`context.component({ name: 'worker', singleton: true, async activate() {
      probe.reached?.open();
      await probe.activated;
      context.schedule('tick', '* * * * * *', (run) => note('${version}@' + (run.scheduledAt - ${NOON}) / 1000));
    } })`);
  await deploy({ app: worker(1) });
  await pass(1);
  Object.assign(probe, { reached: gate(), activated: gate() });
  await deploy({ app: worker(2) });
  await probe.reached;
  await pass(2);
  probe.activated.open();
  await pass(0);
  await pass(1);
  expect(notes).toEqual(['1@1', '2@2', '2@3', '2@4']);
});

test('a run never overlaps the last, even that of the revision before', async () => {
  const { deploy, notes, probe, pass } = await startAtNoon();
  const slow = gate();
  probe.job = () => slow;
  await deploy({ app: ticking(1) });
  await pass(2);
  await deploy({ app: ticking(2) });
  await pass(2);
  slow.open();
  await pass(1);
  expect(notes).toEqual(['1@1', '2@5']);
});

test('a run that outlasts the drain is aborted, and has the time of a stop to end before the next begins', async () => {
  const { deploy, notes, probe, pass } = await startAtNoon({ drainSeconds: 5 });
  const [aborted, tidied] = [gate(), gate()];
  probe.job = ({ signal }) => ((signal.onabort = () => aborted.open()), tidied);
  await deploy({ app: ticking(1) });
  await pass(1);
  probe.job = undefined;
  await deploy({ app: ticking(2) });
  await pass(6);
  await aborted;
  await pass(2);
  expect(notes).toEqual(['1@1']);
  tidied.open();
  await pass(1);
  expect(notes).toEqual(['1@1', '2@10']);
});

test('the next coordinator goes on where the last stopped, which aborts its run and waits for it', async () => {
  const { deploy, notes, probe, pass, role, scheduler, host } = await startAtNoon();
  const { term } = role;
  await deploy({
    app: ticking('one'),
    each: ticking('each', { cron: '*/4 * * * * *', options: '{ everyPod: true }' }),
  });
  probe.job = ({ signal }) =>
    new Promise((_, reject) => (signal.onabort = () => (probe.end = () => reject(signal.reason))));
  await pass(1);
  role.resign();
  await pass(0);
  expect(role.released).toBe(0);
  probe.end();
  probe.job = undefined;
  await pass(3);
  expect([role.released, notes, host.report('app').lastError]).toEqual([term, ['one@1', 'each@4'], undefined]);

  const left = scheduler.report();
  role.take(term + 1, () => scheduler.inherit(left));
  await pass(0.1);
  expect(notes.slice(2)).toEqual(['one@2', 'one@3', 'one@4']);
  role.resign();
  await deploy({ each: null });
  await pass(600);
  const later = scheduler.report();
  role.take(term + 2, () => scheduler.inherit(later));
  await pass(1);
  expect(notes.slice(5)).toEqual(['one@5', 'one@605']);
});

test('a changed expression does not make up for ticks that it never had', async () => {
  const { deploy, notes, pass } = await startAtNoon();
  await deploy({ app: ticking(1, { cron: '0 3 * * *' }) });
  await pass(30);
  await deploy({ app: ticking(2) });
  await pass(1);
  expect(notes).toEqual(['2@31']);
});

test('a throw is an error of the bundle, and runs are reported once a minute', async () => {
  const { deploy, probe, pass, host, scheduler, notes } = await startAtNoon();
  probe.job = () => Promise.reject(new Error('no luck'));
  await deploy({ app: ticking(1) });
  const changed = (host.coordination.onChange = vi.fn());
  await pass(50);
  expect([notes.length, changed.mock.calls.length]).toEqual([50, 1]);
  expect(host.report('app').lastError).toMatchObject({ code: 'UncaughtError', message: 'schedule "tick": no luck' });
  expect(scheduler.report()).toMatchObject([
    { lastRun: { at: NOON + 50_000, result: 'Failed' }, nextRun: NOON + 51_000 },
  ]);
});

test.each([
  ['61 * * * *', 'UTC'],
  ['* * * *', 'UTC'],
  ['0 0 0 * * * 2040', 'UTC'],
  ['2040-01-01T00:00:00', 'UTC'],
  ['0 0 31 2 *', 'UTC'],
  ['@sometimes', 'UTC'],
  ['0 0 * * *', 'Mars/Olympus'],
])('%s in %s fails the start, by name', async (cron, timezone) => {
  const { apply } = await startHost();
  const { failures } = await apply({ bundles: { app: ticking(1, { cron, options: JSON.stringify({ timezone }) }) } });
  expect(failures[0].fault).toMatchObject({ code: 'InvalidSchedule', message: expect.stringContaining('"tick"') });
});

test('a name that the bundle has used already fails the start', async () => {
  const { apply } = await startHost();
  const { failures } = await apply({
    bundles: { app: ticking(1, { before: `context.schedule('tick', '@daily', () => {})` }) },
  });
  expect(failures[0].fault.message).toContain('already has a schedule named "tick"');
});

function ticksOf(cron, timezone, from, count) {
  const next = parseCron('test', cron, timezone);
  let at = Date.parse(from);
  return Array.from({ length: count }, () => new Date((at = next(at))).toISOString().slice(5, 16));
}

test.each([
  ['0 9 * * MON-FRI', 'Asia/Tokyo', '2030-01-04T00:00Z', ['01-07T00:00', '01-08T00:00']],
  ['@daily', 'UTC', '2030-01-04T00:00Z', ['01-05T00:00', '01-06T00:00']],
  ['30 2 * * *', 'Europe/Paris', '2030-03-30T00:00Z', ['03-30T01:30', '03-31T01:00', '04-01T00:30']],
  ['30 1 * * *', 'America/New_York', '2030-11-02T00:00Z', ['11-02T05:30', '11-03T05:30', '11-04T06:30']],
  [
    '*/30 * * * *',
    'America/New_York',
    '2030-11-03T05:00Z',
    ['11-03T05:30', '11-03T06:00', '11-03T06:30', '11-03T07:00'],
  ],
  [
    '*/30 * * * *',
    'Europe/Paris',
    '2030-10-26T23:30Z',
    ['10-27T00:00', '10-27T00:30', '10-27T01:00', '10-27T01:30', '10-27T02:00'],
  ],
])('%s in %s, from %s', (cron, timezone, from, expected) => {
  expect(ticksOf(cron, timezone, from, expected.length)).toEqual(expected);
});
