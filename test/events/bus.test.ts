import { expect, it } from 'vitest';
import { starting, startHost } from '../support/host.ts';

it('matches topics by whole segments', async () => {
  const { events } = (await startHost()).host.context;
  const heard = [];
  for (const pattern of ['*', 'a', 'a/*', 'a/*/c', 'a/b', 'a/b/c', 'a/b/c/*', 'ab/*'])
    events.subscribe(pattern, () => heard.push(pattern));
  await events.publish('a/b/c');
  expect(heard).toEqual(['*', 'a/*', 'a/*/c', 'a/b/c']);
});

it('charges a subscriber that throws, and harms no other', async () => {
  const { deploy, host, notes } = await startHost();
  await deploy({
    throws: starting(`context.events.subscribe('t', () => { throw new Error('no'); });`),
    rejects: starting(`context.events.subscribe('t', async () => { throw new Error('no'); });`),
    listens: starting(`context.events.subscribe('t', async (payload, topic) => note(await topic, payload));`, {
      startLevel: 90,
    }),
  });
  await host.context.events.publish('t', 1);
  expect(notes).toEqual(['t 1']);
  expect(await host.vitals(['throws', 'rejects'])).toMatchObject({ throws: { uncaught: 1 }, rejects: { uncaught: 1 } });
});

it('holds what a staged bundle publishes until its commit, and drops it if there is none', async () => {
  const { deploy, apply, notes } = await startHost();
  const listener = (name) =>
    starting(`context.events.subscribe('t', (payload) => note('${name}', payload));`, { startLevel: 1 });
  await deploy({ live: listener('live'), replaced: listener('old') });
  await apply({ bundles: { a: starting(`await context.events.publish('t', 'never'); throw new Error('no');`) } });
  await deploy({
    replaced: listener('new'),
    a: starting(`await context.events.publish('t', 'hello'); note('started');`),
  });
  expect(notes).toEqual(['new hello', 'started', 'live hello']);
});
