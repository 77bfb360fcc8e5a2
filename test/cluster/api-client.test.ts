import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ReferenceCache } from '../../operator/controller/references.ts';
import { KubeClient } from '../../operator/kube/client.ts';
import { Election } from '../../operator/kube/election.ts';
import { Mirror } from '../../operator/kube/mirror.ts';
import { CONFIG_MAPS, graftType, LEASES } from '../../operator/kube/objects.ts';
import { createMetrics } from '../../operator/controller/metrics.ts';
import { api, useNamespace } from './support/index.ts';

const ns = useNamespace('api-client');
const log = pino({ enabled: false });
const clientOf = (server: string) => new KubeClient({ server, namespace: ns.name, options: async () => ({}) });
const configMaps = clientOf(api).collection(CONFIG_MAPS, ns.name);

function testLifetime() {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  return stop;
}

/** A relay to the real API server that can reset connections, fall silent, or ask for a version long gone. */
async function startRelay() {
  const answers = new Set();
  const server = createServer((request, response) => {
    if (relay.down) return void request.socket.destroy();
    const url = new URL(api + request.url);
    if (url.searchParams.has('watch') && relay.expire) url.searchParams.set('resourceVersion', '1');
    relay.expire &&= !url.searchParams.has('watch');
    const { method, headers } = request;
    const upstream = forward(url, { method, headers }, (answer) => {
      answers.add(answer);
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      answer.pipe(response);
    });
    response.on('close', () => upstream.destroy());
    request.pipe(upstream.on('error', () => response.destroy()));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const relay = {
    down: false,
    expire: false,
    client: clientOf(`http://127.0.0.1:${server.address().port}`),
    cut: () => ((relay.down = true), server.closeAllConnections()),
    stall: () => answers.forEach((answer) => answer.unpipe()),
  };
  return relay;
}

describe('a watch', () => {
  // The API server's history of a built-in kind can reach back to version 1. That of a custom kind never does.
  const type = graftType('ManagedServiceConfig');
  const configs = clientOf(api).collection(type, ns.name);

  async function watching(label: string, windowSeconds?: number) {
    const relay = await startRelay();
    const [seen, failures] = [[], []];
    const make = (name: string) =>
      configs.create({ metadata: { name: `${label}-${name}`, labels: { [label]: '' } }, spec: { runtime: 'none' } });
    await make('old');
    const mirror = new Mirror(relay.client.collection(type, ns.name), {
      selection: { labelSelector: label },
      signal: testLifetime().signal,
      failed: (error) => failures.push(error),
      windowSeconds,
    });
    await mirror.synced;
    mirror.follow((now, before) => {
      if (!now || !before) seen.push(`${now ? '+' : '-'}${(now ?? before).metadata.name.split('-')[1]}`);
    });
    await make('live');
    await expect.poll(() => seen).toEqual(['+old', '+live']);
    seen.length = 0;
    return { relay, seen, failures, make };
  }

  test('takes an outage for no deletion, and catches up after it', async () => {
    const { relay, seen, failures, make } = await watching('reset');
    relay.cut();
    await make('missed');
    await expect.poll(() => failures.length).toBeGreaterThan(3);
    expect(seen).toEqual([]);
    relay.down = false;
    await expect.poll(() => seen).toEqual(['+missed']);
  });

  test('lists again after a 410, and reports just what it missed', async () => {
    const { relay, seen, failures, make } = await watching('gone');
    relay.cut();
    await Promise.all([configs.delete('gone-old'), configs.delete('gone-live')]);
    await make('live');
    Object.assign(relay, { down: false, expire: true });
    await expect.poll(() => seen).toEqual(['-live', '+live', '-old']);
    expect(failures.at(-1).status).toBe(410);
  });

  test('gives up a connection that has fallen silent', async () => {
    const { relay, seen, failures, make } = await watching('stall', 4);
    relay.stall();
    await make('missed');
    await expect.poll(() => seen).toEqual(['+missed']);
    expect(failures).toMatchObject([{ reason: 'Timeout' }]);
  });
});

test('hundreds of named ConfigMaps stay live on one watch, and no other is fetched', async () => {
  const names = Array.from({ length: 300 }, (_, index) => `many-${index}`);
  for (const name of [...names, 'unnamed']) await configMaps.create({ metadata: { name }, data: { key: name } });
  const relay = await startRelay();
  const changed = [];
  const context = { client: relay.client, log, metrics: createMetrics(() => []), signal: testLifetime().signal };
  const cache = new ReferenceCache(context, (_, { name }) => changed.push(name));
  const lookup = (name: string) => cache.in(ns.name).get({ kind: 'ConfigMap', name });
  cache.exchange(
    ns.name,
    [],
    names.map((name) => ({ kind: 'ConfigMap', name })),
  );
  await expect.poll(() => changed.length).toBe(300);
  expect(names.map((name) => String(lookup(name).data.get('key')))).toEqual(names);

  changed.length = 0;
  await configMaps.patch('unnamed', { data: { key: 'new' } });
  await configMaps.patch('many-1', { metadata: { labels: { only: 'metadata' } } });
  await configMaps.patch('many-2', { data: { key: 'new' } });
  await expect.poll(() => changed).toEqual(['many-2']);

  relay.cut();
  await configMaps.delete('many-3');
  await configMaps.patch('many-99', { data: { key: 'new' } });
  Object.assign(relay, { down: false, expire: true });
  await expect.poll(() => changed.toSorted()).toEqual(['many-2', 'many-3', 'many-99']);
  expect(lookup('many-3')).toEqual({ state: 'missing' });
});

describe('an election', () => {
  function stand(name: string, identity: string, terms, client = clientOf(api)) {
    const stop = testLifetime();
    const lead = ({ epoch }) => {
      const term = { identity, epoch, overlapped: terms.some(({ over }) => !over), over: false };
      terms.push(term);
      return async () => void (term.over = true);
    };
    const election = new Election({ leases: client.collection(LEASES, ns.name), name, identity, log, lead });
    const ended = election.run(stop.signal);
    return { election, resign: () => (stop.abort(), ended) };
  }

  async function expectSuccession(terms) {
    await expect.poll(() => terms.map(({ identity }) => identity)).toEqual(['first', 'second']);
    expect(terms[1].overlapped).toBe(false);
    expect(terms[1].epoch).toBeGreaterThan(terms[0].epoch);
  }

  test('a leader that is cut off stops before its successor starts', async () => {
    const [terms, relay] = [[], await startRelay()];
    stand('cut', 'first', terms, relay.client);
    await expect.poll(() => terms).toHaveLength(1);
    stand('cut', 'second', terms);
    relay.cut();
    await expectSuccession(terms);
  });

  test('deleting the Lease makes no second leader, and does not set the epoch back', async () => {
    const terms = [];
    const first = stand('deleted', 'first', terms);
    await expect.poll(() => terms).toHaveLength(1);
    const standby = stand('deleted', 'standby', terms);
    await expect.poll(() => standby.election.joined).toBe(true);
    await ns.kubectl('delete', 'lease/deleted', '--wait=false');
    await expect.poll(async () => (await ns.get('lease/deleted'))?.spec.holderIdentity).toBe('first');

    await standby.resign();
    await first.resign();
    await ns.kubectl('delete', 'lease/deleted');
    stand('deleted', 'second', terms);
    await expectSuccession(terms);
  });
});
