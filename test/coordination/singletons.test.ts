import { expect, test } from 'vitest';
import { collectGarbage, gate, starting, startHost } from '../support/host.ts';

const worker = (version, fields = '', rest = '', options = {}) =>
  starting(
    `context.component({ name: 'worker', singleton: true, ${fields}
      async activate({ term, config }) {
        note('activate ${version}', ...(config ? [config.size] : []));
        probe.term = term;
        await probe.activating?.('${version}');
        return {};
      },
      async deactivate() { await probe.deactivating?.('${version}'); note('deactivate ${version}'); },
    }); ${rest}`,
    options,
  );

/** A host that has no role until the test gives it one. */
async function startPod(options) {
  const started = await startHost(options);
  const { role } = started.host.coordination;
  role.awaitAppointment();
  const state = () => started.host.report('app').components[0];
  return { ...started, role, state, lead: (term) => role.take(term, () => {}) };
}

test('runs only while the pod has the role, which is released once it has stopped, and never taken again', async () => {
  const { deploy, notes, probe, role, lead, state } = await startPod();
  expect(role.wanted).toBe(false);
  await deploy({ app: worker(1) });
  expect([notes, role.wanted, state().state]).toEqual([[], true, 'Idle']);

  lead(5);
  await expect.poll(state).toEqual({ name: 'worker', state: 'Active' });
  expect(probe.term).toBe(5);
  const stopping = gate();
  probe.deactivating = () => (notes.push('stopping'), stopping);
  role.resign(5);
  await expect.poll(() => notes).toContain('stopping');
  expect([role.released, role.unreleased]).toEqual([0, 5]);
  stopping.open();
  await expect.poll(() => role.released).toBe(5);

  lead(5);
  expect(role.term).toBeUndefined();
  lead(6);
  await expect.poll(() => probe.term).toBe(6);
  role.leave();
  lead(7);
  await expect.poll(() => role.released).toBe(7);
  expect([role.wanted, probe.term]).toEqual([false, 6]);
});

test.each(['Overlap', 'Recreate'])(
  'under %s, the old one has stopped before the new one begins',
  async (updateStrategy) => {
    const { deploy, apply, notes, probe } = await startHost();
    probe.deactivating = () => new Promise((resolve) => setTimeout(resolve, 30));
    for (const version of [1, 2, 3]) {
      await deploy({ app: worker(version, '', '', { updateStrategy }) });
      await expect.poll(() => notes.at(-1)).toBe(`activate ${version}`);
    }
    expect(notes).toEqual(['activate 1', 'deactivate 1', 'activate 2', 'deactivate 2', 'activate 3']);
    const failing = worker(4, '', `await new Promise(setImmediate); throw new Error('no')`, { updateStrategy });
    expect((await apply({ bundles: { app: failing } })).result).toBe('failed');
    await expect.poll(() => notes.at(-1)).toBe('activate 3');
    expect(notes).not.toContain('activate 4');
  },
);

test("does not wait for its revision's long requests", async () => {
  const { deploy, notes, probe, text } = await startHost({ drainSeconds: 600 });
  const route = `context.http.handler('/app', async (_, response) => { note('asked'); await probe.answer; response.end('late'); })`;
  probe.answer = gate();
  await deploy({ app: worker(1, '', route) });
  const answer = text('/app');
  await expect.poll(() => notes).toContain('asked');
  await deploy({ app: worker(2, '', route) });
  await expect.poll(() => notes.slice(-2)).toEqual(['deactivate 1', 'activate 2']);
  probe.answer.open();
  expect(await answer).toBe('late');
});

test('an update or a resignation in the middle of activate waits for it, and for its deactivate', async () => {
  const { deploy, notes, probe, role, lead } = await startPod();
  const gates = { 1: gate(), 2: gate() };
  probe.activating = (version) => gates[version];
  await deploy({ app: worker(1) });
  lead(1);
  await expect.poll(() => notes).toEqual(['activate 1']);
  await deploy({ app: worker(2) });
  gates[1].open();
  await expect.poll(() => notes).toEqual(['activate 1', 'deactivate 1', 'activate 2']);
  role.resign();
  await deploy({ other: starting('') });
  expect(role.released).toBe(0);
  gates[2].open();
  await expect.poll(() => role.released).toBe(1);
  expect(notes.at(-1)).toBe('deactivate 2');
});

test('a changed config stops the instance before it makes the next', async () => {
  const { deploy, notes } = await startHost();
  await deploy({ app: worker(1, `config: 'app',`) }, { app: { size: 1 } });
  await expect.poll(() => notes).toEqual(['activate 1 1']);
  await deploy({}, { app: { size: 2 } });
  expect(notes).toEqual(['activate 1 1', 'deactivate 1', 'activate 1 2']);
});

test('a throw counts against the bundle, and is tried again only after a pause', async () => {
  const { deploy, notes, probe, host } = await startHost();
  probe.activating = () => Promise.reject(new Error('no queue'));
  await deploy({ app: worker(1) });
  await expect.poll(() => host.report('app').components[0].state).toBe('Failed');
  expect(host.report('app').lastError.message).toContain('no queue');
  probe.activating = undefined;
  await expect.poll(() => host.report('app').components[0].state).toBe('Active');
  expect(notes.length).toBeLessThan(5);
});

test('a revision that had a singleton, a schedule, a migration and a command is freed', async () => {
  const { deploy, probe, notes, host } = await startHost();
  const rest = `const kept = {}; probe.kept ??= new WeakRef(kept);
    await context.migrate('a', () => kept);
    context.schedule('a', '@yearly', () => kept);
    context.command('a', { run: () => kept });
    await context.events.publish('a', kept, { scope: 'runtime' });`;
  await deploy({ app: worker(1, '', rest) });
  await host.coordination.scheduler.trigger('a');
  await host.commands.run('a');
  await deploy({ app: worker(2, '', rest) });
  await expect.poll(() => notes).toContain('activate 2');
  await expect.poll(() => collectGarbage().then(() => probe.kept.deref() === undefined)).toBe(true);
});
