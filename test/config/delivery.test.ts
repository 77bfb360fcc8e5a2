import { describe, expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';

const listener = (body = '', schema = 'undefined') =>
  bundle(`import { z } from 'zod';
    export function start(context) {
      context.config.register('p', { schema: ${schema}, async updated(config) {
        ${body}
        note(context.bundle.name, JSON.stringify(config));
      } });
    }`);
const PORT = `z.object({ db: z.object({ port: z.number() }) })`;

describe('a config', () => {
  it('comes as null when there is none, then only when it changes', async () => {
    const { deploy, notes } = await startHost();
    await deploy({ a: listener() });
    for (const configs of [
      { p: { x: 1 } },
      { p: { x: 1 }, other: {} },
      { p: { x: 1, $secrets: ['unrelated'] } },
      { p: null },
    ]) {
      await deploy({}, configs);
    }
    expect(notes).toEqual(['a null', 'a {"x":1}', 'a null']);
  });

  it("comes as the schema's defaults when they are enough, and not again for a value equal to them", async () => {
    const { deploy, notes } = await startHost();
    await deploy({ a: listener('', `z.object({ x: z.number().default(1) })`), b: listener('', PORT) });
    await deploy({ b: null }, { p: { x: 1 } });
    expect(notes.sort()).toEqual(['a {"x":1}', 'b null']);
  });

  it('is a private copy', async () => {
    const { deploy, notes, host } = await startHost();
    await deploy({ a: listener('config.list.push(1);'), b: listener('config.list.push(2);') }, { p: { list: [] } });
    expect(notes.sort()).toEqual(['a {"list":[1]}', 'b {"list":[2]}']);
    expect(host.plan.configs.get('p').properties).toEqual({ list: [] });
  });

  it('reaches a new revision before its first request, and the old one not at all', async () => {
    const { deploy, underLoad, text } = await startHost();
    const version = (n) =>
      starting(`let value;
        context.http.handler('/', (_, response) => response.end('${n} ' + value));
        context.config.register('p', { async updated(config) { await new Promise((r) => setTimeout(r, 20)); value = config.x; } });`);
    await deploy({ a: version(1) }, { p: { x: 'old' } });
    const answers = await underLoad('/', async () => {
      await deploy({ a: version(2) });
      await deploy({ a: version(3) }, { p: { x: 'new' } });
    });
    expect(answers.filter((answer) => !['200 1 old', '200 2 old', '200 3 new'].includes(answer))).toEqual([]);
    expect(await text('/')).toBe('3 new');
  });

  it('never overlaps or goes backwards when 100 changes race with start-up and a slow callback', async () => {
    const { plan, applyPlan, notes } = await startHost();
    const a = starting(`context.config.register('p', { async updated({ n }) {
      note('in', n); await new Promise((resolve) => setTimeout(resolve, 2)); note('out', n);
    } });`);
    const plans = [];
    for (let n = 0; n < 100; n++) plans.push(await plan({ bundles: { a }, configs: { p: { n } } }));
    await Promise.all(plans.map((each) => applyPlan(each)));
    expect(notes).toEqual(plans.flatMap((_, n) => [`in ${n}`, `out ${n}`]));
  });

  it('goes to a factory once for each instance', async () => {
    const { deploy, notes, host } = await startHost();
    const a = starting(`context.config.registerFactory('f', {
      updated: (name, { n }) => note('updated', name, n), deleted: (name) => note('deleted', name) });`);
    await deploy({ a }, { 'f~y': { n: 1 }, 'f~x': { n: 1 }, f: { n: 0 } });
    await deploy({}, { 'f~x': { n: 2 }, 'f~y': null });
    expect(notes).toEqual(['updated x 1', 'updated y 1', 'updated x 2', 'deleted y']);
    expect(host.report('a').pids).toEqual(['f']);
  });
});

describe('a config that is refused', () => {
  it('by a schema calls nobody, and names the property', async () => {
    const { deploy, apply, notes } = await startHost();
    await deploy({ lax: listener(), strict: listener('', PORT) }, { p: { db: { port: 1 } } });
    notes.length = 0;
    const { failures } = await apply({ bundles: { added: listener() }, configs: { p: { db: { port: 'x' } } } });
    expect(failures).toMatchObject([
      {
        bundle: 'strict',
        config: 'p',
        fault: { code: 'ConfigInvalid', message: expect.stringContaining('"db.port"') },
      },
    ]);
    expect(notes).toEqual([]);
  });

  it('by a callback is put back for those that took it', async () => {
    const { deploy, apply, notes, host } = await startHost();
    await deploy({ a: listener(), b: listener(`if (config.x === 2) throw new Error('not 2');`) }, { p: { x: 1 } });
    notes.length = 0;
    const { failures } = await apply({ configs: { p: { x: 2 } } });
    expect(failures).toMatchObject([{ bundle: 'b', config: 'p', fault: { code: 'ConfigRejected' } }]);
    expect([notes, host.report('b').rejected]).toEqual([['a {"x":2}', 'a {"x":1}'], []]);
  });

  it('by not returning times out, and is put back when the call ends', async () => {
    const { deploy, apply, notes, probe } = await startHost({ drainSeconds: 0 });
    await deploy(
      { a: listener(`if (config.x === 2) await new Promise((resolve) => (probe.finish = resolve));`) },
      { p: { x: 1 } },
    );
    const { failures } = await apply({ configs: { p: { x: 2 } } }, { startTimeoutSeconds: 0.05 });
    expect(failures).toMatchObject([{ bundle: 'a', config: 'p', fault: { code: 'ConfigTimedOut' } }]);
    probe.finish();
    await expect.poll(() => notes).toEqual(['a {"x":1}', 'a {"x":2}', 'a {"x":1}']);
  });

  it.each(['atomic', 'tolerant'])('by never returning does not keep the next value out (%s)', async (mode) => {
    const { deploy, apply, notes, probe, host } = await startHost({ mode });
    const a = listener(`if (config.x === 2) await new Promise((resolve) => (probe.finish = resolve));`);
    await deploy({ a }, { p: { x: 1 } });
    await apply({ configs: { p: { x: 2 } } }, { startTimeoutSeconds: 0.05 });
    await deploy({}, { p: { x: 3 } });
    expect([notes.splice(0), host.report('a').rejected]).toEqual([['a {"x":1}', 'a {"x":3}'], []]);
    probe.finish();
    await expect.poll(() => notes).toEqual(['a {"x":2}', 'a {"x":3}']);
  });

  it('by one instance that hangs is not held against the instance behind it', async () => {
    const { deploy, notes, host } = await startHost({ mode: 'tolerant' });
    await deploy({
      a: starting(`context.config.registerFactory('f', {
        updated: (name) => (name === 'bad' ? new Promise(() => {}) : note(name)) });`),
    });
    await deploy({}, { 'f~bad': {}, 'f~good': {} }, { startTimeoutSeconds: 0.05 });
    expect([notes, host.report('a').rejected.map(({ config }) => config)]).toEqual([['good'], ['f~bad']]);
  });

  it("by a component's modified that hangs gives a new instance, which takes the next value", async () => {
    const { deploy, apply, notes } = await startHost();
    const a =
      starting(`context.component({ name: 'c', config: 'p', activate: ({ config }) => note('activate', config.x),
      modified: (_, { x }) => (x === 2 ? new Promise(() => {}) : note('modified', x)) });`);
    await deploy({ a }, { p: { x: 1 } });
    expect((await apply({ configs: { p: { x: 2 } } }, { startTimeoutSeconds: 0.2 })).result).toBe('failed');
    await expect.poll(() => notes).toEqual(['activate 1', 'activate 1']);
    await deploy({}, { p: { x: 3 } });
    expect(notes.at(-1)).toBe('modified 3');
  });

  it('in a tolerant change shows in the report, blocks no other change, and is tried again', async () => {
    const { deploy, host, probe, notes } = await startHost();
    await deploy({ a: listener(`if (probe.down) throw new Error('down');`) }, { p: { x: 1 } });
    probe.down = true;
    await deploy({}, { p: { x: 2 } }, { mode: 'tolerant' });
    await deploy({ other: starting('') }, { q: {} });
    expect(host.report('a')).toMatchObject({ state: 'Active', rejected: [{ config: 'p' }] });
    probe.down = false;
    await expect.poll(() => host.report('a').rejected).toEqual([]);
    expect(notes.at(-1)).toBe('a {"x":2}');
  });

  it('shows its secret nowhere', async () => {
    const { deploy, apply, host, logs } = await startHost();
    const secret = (password) => ({ p: { password, $secrets: [password] } });
    const a = starting(`context.config.register('p', { updated({ password }) {
      context.log.info({ password }, password);
      console.log(password);
      context.services.register('s', {}, { properties: { nested: [password] } });
      context.health(() => { throw new Error(password); });
      if (password.endsWith('2')) throw new Error('cannot use ' + password);
    } });`);
    await deploy({ a }, secret('MARKER "one"\n1'));
    const outcome = await apply({ configs: secret('MARKER "two"\n2') });
    expect(outcome.failures[0].fault.message).toBe('config "p": cannot use ***');
    expect(JSON.stringify([outcome, await host.vitals(['a']), host.report('a'), logs])).not.toContain('MARKER');
    expect(logs[0]).toMatchObject({ bundle: 'a', version: '1.0.0', password: '***' });
  });
});
