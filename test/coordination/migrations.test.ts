import { expect, test, vi } from 'vitest';
import { gate, starting, startHost } from '../support/host.ts';

const step = (name, body = '') => `context.migrate('${name}', async () => { ${body}; note('${name}'); })`;

test('each runs once, in the order of the calls, before the commit, even when start does not wait', async () => {
  const { deploy, notes } = await startHost();
  const first = step('tables', 'await new Promise(setImmediate)');
  await deploy({ app: starting(`${first}; ${step('index')};`) });
  expect(notes).toEqual(['tables', 'index']);
  await deploy({ app: starting(`await ${first}; await ${step('column')}`), other: starting(`await ${first}`) });
  expect(notes.sort()).toEqual(['column', 'index', 'tables', 'tables']);
});

test('a throw fails the change even when it is caught, and those after it do not run', async () => {
  const { apply, deploy, notes } = await startHost();
  const failing = step('two', `throw new Error('no such table')`);
  const code = `await ${step('one')}; await ${failing}.catch(() => {}); await ${step('three')}`;
  const { failures } = await apply({ bundles: { app: starting(code) } });
  expect(failures[0].fault).toMatchObject({
    code: 'MigrationFailed',
    message: 'migration "two": no such table',
    location: expect.stringContaining('index.js:1'),
  });
  await deploy({ app: starting(['one', 'two', 'three'].map((name) => `await ${step(name)}`).join(';')) });
  expect(notes).toEqual(['one', 'two', 'three']);
});

test('an attempt waits for the migration of one that was called off, and does not repeat it', async () => {
  const { apply, notes, probe } = await startHost();
  probe.slow = gate();
  const app = starting(`note('start'); await ${step('slow', `note('began'); await probe.slow`)}`);
  const first = new AbortController();
  const aborted = apply({ bundles: { app } }, { signal: first.signal });
  await expect.poll(() => notes).toContain('began');
  first.abort();
  expect((await aborted).result).toBe('aborted');
  const second = apply({ bundles: { app } });
  await expect.poll(() => notes).toEqual(['start', 'began', 'start']);
  probe.slow.open();
  expect([(await second).result, notes]).toEqual(['committed', ['start', 'began', 'start', 'slow']]);
});

test('a change that is called off cleans up only after its migration, which may outlast the time for a stop', async () => {
  const { apply, notes, probe } = await startHost({ startTimeoutSeconds: 600 });
  probe.slow = gate();
  const app = starting(
    `context.onStop(() => note('closed')); await ${step('slow', `note('began'); await probe.slow`)}`,
  );
  const change = new AbortController();
  const outcome = apply({ bundles: { app } }, { signal: change.signal });
  await expect.poll(() => notes).toEqual(['began']);
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  change.abort();
  await outcome;
  await vi.advanceTimersByTimeAsync(60_000);
  vi.useRealTimers();
  probe.slow.open();
  await expect.poll(() => notes).toEqual(['began', 'slow', 'closed']);
});

test('in a pod, it runs only on the word of the operator', async () => {
  const { apply, notes, host } = await startHost();
  const { migrations } = host.coordination;
  migrations.asksOperator = true;
  const outcome = apply({ bundles: { app: starting(['a', 'b', 'c'].map((name) => `await ${step(name)}`).join(';')) } });
  for (const name of ['a', 'c']) {
    await expect.poll(() => migrations.requests).toMatchObject([{ bundle: 'app', name, running: false }]);
    expect(notes).toEqual([]);
    migrations.answer(migrations.requests[0].id, ['a', 'b']);
  }
  expect([(await outcome).result, notes, migrations.requests]).toEqual(['committed', ['c'], []]);
  expect(migrations.migrated).toMatchObject([{ bundle: 'app', name: 'c' }]);
});
