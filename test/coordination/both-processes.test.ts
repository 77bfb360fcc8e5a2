// What must be the same for a bundle in the pod's process and for one in a process of its own.
import { describe, expect, onTestFinished, test } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { testFolder } from '../support/folders.ts';
import { starting, startHost } from '../support/host.ts';

const CODE = `export async function start(context) {
  const { log, events } = context;
  await context.migrate('tables', () => log.info('migrated'));
  context.component({
    name: 'worker',
    singleton: true,
    activate: ({ term }) => log.info('active ' + (term > 0)),
    deactivate: () => log.info('inactive'),
  });
  context.schedule('report', '@yearly', ({ scheduledAt, signal }) => {
    log.info('ran ' + (scheduledAt instanceof Date) + ' ' + signal.aborted);
    throw new Error('no printer');
  });
  context.command('where', { description: 'Says where it runs', run: () => context.pod });
  context.command('count', { *run(args) { yield* args; } });
  context.command('fail', {
    async run([code], { print }) {
      await print('so far');
      throw Object.assign(new Error('no good'), code && { exitCode: Number(code) });
    },
  });
  context.command('send', {
    run: ([what]) => events.publish('news', { at: new Date(0), body: what === 'code' ? start : 'x'.repeat(+what) }, { scope: 'runtime' }),
  });
}`;

async function start(options) {
  const directory = testFolder({
    'package.json': { name: 'app', type: 'module' },
    'index.js': CODE,
  });
  const bundle = await startBundle(directory, options);
  onTestFinished(() => bundle.stop());
  return { ...bundle, messages: () => bundle.logs.map(({ msg }) => msg) };
}

describe.each([
  ["in the pod's process", undefined],
  ['in a process of its own', {}],
])('%s', (_, process) => {
  test('it migrates, coordinates, runs commands and publishes', async () => {
    const bundle = await start({ process, pod: { name: 'one', runtime: 'web' } });
    await expect.poll(bundle.messages).toEqual(expect.arrayContaining(['migrated', 'active true']));
    await expect(bundle.trigger('report')).rejects.toThrow('no printer');
    await expect(bundle.trigger('other')).rejects.toMatchObject({ code: 'ScheduleUnknown' });
    await expect.poll(bundle.messages).toContain('ran true false');

    expect(JSON.parse((await bundle.run('where')).output)).toEqual({
      name: 'one',
      runtime: 'web',
      namespace: 'default',
    });
    expect(await bundle.run('app/count', ['é', '--two'])).toEqual({ exitCode: 0, output: 'é\n--two\n' });
    expect(await bundle.run('fail', ['7'])).toEqual({ exitCode: 7, output: 'so far\n', error: 'no good' });
    expect(await bundle.run('fail')).toMatchObject({ exitCode: 1, error: expect.stringContaining('no good') });
    await expect(bundle.run('other')).rejects.toMatchObject({ code: 'CommandUnknown' });

    const heard = [];
    bundle.events.subscribe('news', (payload) => heard.push(payload));
    expect((await bundle.run('send', ['2'])).exitCode).toBe(0);
    expect((await bundle.run('send', ['code'])).error).toMatch(/the event "news" cannot go/i);
    expect((await bundle.run('send', ['1000000'])).error).toContain('the limit is 1000000');
    expect(heard).toEqual([{ at: new Date(0), body: 'xx' }]);
    expect(bundle.report().lastError).toBeUndefined();
  });

  test('a job hears that the role is given up, and a command that its caller has gone', async () => {
    const { deploy, host, logs } = await startHost();
    const code = `const wait = async (what, signal) => {
        context.log.info(what + ' waits');
        await (await import('node:timers/promises')).setTimeout(600_000, null, { signal });
      };
      context.schedule('job', '* * * * * *', ({ signal }) => wait('job', signal));
      context.command('watch', { run: (_, { signal }) => wait('command', signal) });`;
    await deploy({ app: starting(code, process && { process: { instances: 1 } }) });
    const caller = new AbortController();
    const outcome = host.commands.run('watch', [], { signal: caller.signal });
    await expect.poll(() => logs.map(({ msg }) => msg)).toEqual(expect.arrayContaining(['job waits', 'command waits']));
    const { role } = host.coordination;
    const { term } = role;
    role.resign();
    caller.abort();
    await expect.poll(() => role.released).toBe(term);
    expect([(await outcome).exitCode, host.report('app').lastError]).toEqual([1, undefined]);
  });

  test('it leaves its singleton idle in a pod that does not coordinate', async () => {
    const bundle = await start({ process, coordinator: false });
    expect(bundle.report().components).toMatchObject([{ name: 'worker', state: 'Idle' }]);
  });
});
