// Events between pods, through a real NATS server.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import { describe, expect, onTestFinished, test } from 'vitest';
import { useRig } from '../engine/rig.ts';
import { starting, startHost } from '../support/host.ts';
import { login, startNats } from '../support/nats.ts';
import { bundle } from '../support/resources.ts';
import { selfSigned } from '../support/web-server.ts';

const MISSED = 'graft/missed';

async function startBroker(...options) {
  const broker = await startNats(...options);
  onTestFinished(broker.close);
  return broker;
}

async function member(settings) {
  const started = await startHost();
  const { events } = started.host.context;
  const heard = [];
  events.subscribe('*', (payload, topic) => heard.push(topic === MISSED ? topic : payload));
  started.host.broadcast.configure({ subject: 'graft.shop.web', ...settings });
  const publish = (payload) => events.publish('news', payload, { scope: 'runtime' });
  return { ...started, heard, publish, fault: () => started.host.broadcast.fault?.message };
}

async function connected(settings) {
  const one = await member(settings);
  await expect.poll(() => one.heard).toEqual([MISSED]);
  one.heard.length = 0;
  return one;
}

test('each pod hears an event once and in order, and another Runtime hears nothing', async () => {
  const { url } = await startBroker();
  const [one, two, other] = await Promise.all([
    connected({ url }),
    connected({ url }),
    connected({ url, subject: 'graft.shop.admin' }),
  ]);
  const payloads = [
    new Map([['é', new Date(0)]]),
    Buffer.from('bytes'),
    ...Array.from({ length: 500 }, (_, index) => index),
  ];
  await one.host.context.events.publish('news', 'only here');
  for (const payload of payloads) await one.publish(payload);
  await expect.poll(() => two.heard).toEqual(payloads);
  expect([one.heard, other.heard]).toEqual([['only here', ...payloads], []]);
});

test('what a staged bundle publishes leaves the pod at the commit, and never if there is none', async () => {
  const { url } = await startBroker();
  const [one, two] = await Promise.all([connected({ url }), connected({ url })]);
  const publishing = (word, rest = '') =>
    starting(`await context.events.publish('news', '${word}', { scope: 'runtime' }); ${rest}`);
  expect((await one.apply({ bundles: { app: publishing('lost', `throw new Error('no')`) } })).result).toBe('failed');
  await one.deploy({ app: publishing('kept') });
  await expect.poll(() => two.heard).toEqual(['kept']);
});

test('a broker that is down holds up no start and no publish, and every pod hears of the gap', async () => {
  const broker = await startBroker();
  const [one, two] = await Promise.all([connected({ url: broker.url }), connected({ url: broker.url })]);
  await broker.stop();
  await expect.poll(one.fault).toContain(broker.url);
  await one.deploy({ app: starting(`await context.events.publish('news', 'meanwhile', { scope: 'runtime' })`) });
  expect(one.heard).toEqual(['meanwhile']);
  await broker.start();
  await expect.poll(() => [one.heard.at(-1), two.heard[0], one.fault()]).toEqual([MISSED, MISSED, undefined]);
  await one.publish('after');
  await expect.poll(() => two.heard.at(-1)).toBe('after');
});

test('a frozen broker is sent a bounded amount, and the others are told of the rest', async () => {
  const broker = await startBroker();
  const [one, two] = await Promise.all([connected({ url: broker.url }), connected({ url: broker.url })]);
  broker.freeze();
  for (let count = 0; count < 40; count++) await one.publish('x'.repeat(900_000));
  broker.thaw();
  await expect.poll(() => two.heard.at(-1) === MISSED).toBe(true);
  expect(two.heard.filter((it) => it !== MISSED).length).toBeLessThan(10);
});

test('a connection that has gone silent is given up', async () => {
  const broker = await startBroker();
  const one = await connected({ url: broker.url });
  broker.freeze();
  await expect.poll(one.fault, { timeout: 60_000 }).toBeDefined();
  broker.thaw();
  await expect.poll(() => one.heard).toEqual([MISSED]);
});

test("refuses at publish what is past the broker's own limit", async () => {
  const one = await connected({ url: (await startBroker('max_payload: 1024')).url });
  expect(() => one.publish('x'.repeat(2000))).toThrow('the limit is 1024');
});

test('logs in with a token, with an NKey and over TLS, and says when it is refused', async () => {
  const [key, tls] = [nkeys.createUser(), await selfSigned('localhost')];
  const byToken = await startBroker('authorization { token: "sesame" }');
  const byKey = await startBroker(`authorization { users: [{ nkey: ${key.getPublicKey()} }] }`);
  const secure = await startBroker('', { tls, host: 'localhost' });
  const narrow = await startBroker(
    'authorization { users: [{ user: a, password: b, permissions: { subscribe: "other" } }] }',
  );
  await connected({ url: byToken.url, token: 'sesame' });
  await connected({ url: byKey.url, nkey: Buffer.from(key.getSeed()).toString() });
  await connected({ url: secure.url, tls: { ca: tls.cert } });
  await expect.poll((await member({ url: byToken.url, token: 'wrong' })).fault).toMatch(/authorization/i);
  await expect.poll((await member({ url: secure.url })).fault).toMatch(/certificate/);
  await expect
    .poll((await member({ url: byToken.url.replace('nats:', 'tls:'), token: 'sesame' })).fault)
    .toMatch(/tls/);
  const deaf = await member({ url: narrow.url, username: 'a', password: 'b' });
  await expect.poll(deaf.fault).toMatch(/permissions/i);
  expect(deaf.heard).toEqual([]);
});

test('a pod that may not publish says so, and still listens', async () => {
  const users = '{ user: mute, password: b, permissions: { publish: "other" } }, { user: loud, password: b }';
  const { url } = await startBroker(`authorization { users: [${users}] }`);
  const [mute, loud] = await Promise.all(
    ['mute', 'loud'].map((username) => connected({ url, username, password: 'b' })),
  );
  await mute.publish('unheard');
  await expect.poll(mute.fault).toMatch(/permissions/i);
  await loud.publish('heard');
  await expect.poll(() => [mute.heard, loud.heard]).toEqual([['unheard', 'heard'], ['heard']]);
});

describe('with an engine and real pods', () => {
  const rig = useRig(2);
  const code = `export function start({ events, http }) {
    const heard = [];
    events.subscribe('news', (word) => heard.push(word));
    http.handler('/news', async ({ url }, response) => {
      if (url !== '/') await events.publish('news', url.slice(1), { scope: 'runtime' });
      response.end(heard.at(-1));
    });
  }`;
  const reaches = (word) =>
    expect.poll(() => fetch(`${rig.pods[0].url}/news/${word}`).then(() => rig.answers('/news'))).toEqual([word, word]);

  test('the login comes from a Secret, follows its changes, and outlasts a restart with no operator', async () => {
    const broker = await startBroker(login('graft', 'first-password'));
    const warnings = () => rig.engine.summary().coordination.warnings;
    rig.setSecret('nats', { username: '\uFEFFgraft', password: 'first-password\r\n' });
    rig.engine.configure({ ...rig.spec, events: { nats: { url: broker.url, secretRef: { name: 'nats' } } } });
    await rig.deploy(bundle('news', code, undefined, { process: {} }));
    await reaches('one');

    await broker.stop();
    await broker.start(login('graft', 'second-password'));
    await expect
      .poll(warnings)
      .toMatchObject([{ code: 'BrokerUnreachable', message: expect.stringMatching(/authorization/i) }]);
    rig.setSecret('nats', { username: 'graft', password: 'second-password' });
    await expect.poll(warnings).toBeUndefined();
    await reaches('two');

    await expect.poll(() => readFileSync(join(rig.pods[1].directory, 'state/plan.json'), 'utf8')).toContain('"news"');
    await rig.killEngine();
    rig.pods[1].kill();
    await reaches('three');
  });
});
