import { randomBytes, randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { API_VERSION } from '../../crds/index.ts';
import { KubeClient } from '../../operator/kube/client.ts';
import { fromKubeConfig, loadKubeConfig } from '../../operator/kube/connection.ts';
import { graftType, SECRETS } from '../../operator/kube/objects.ts';
import { REMOTE_LIMITS } from '../../operator/store/artifacts.ts';
import { headName } from '../../operator/store/format.ts';
import { readStoredArchive, readState, secretStore } from '../../operator/store/secrets.ts';
import { packed } from '../loader/harness.ts';
import { deploy, digestOf, EMPTY, sample, supply, withBundles } from '../store/states.ts';
import { shopWith } from '../support/dependencies.ts';
import { kubeconfig, useNamespace } from './support/index.ts';

const { name: namespace } = useNamespace('store');
const connection = fromKubeConfig(await loadKubeConfig({ file: kubeconfig }));
const client = new KubeClient(connection);
const secrets = client.collection(SECRETS, namespace);

/** The real client, with a record of its writes and a place to delay or break them. */
class WatchedClient extends KubeClient {
  writes: string[] = [];
  intercept = (_method: string, send: () => Promise<unknown>) => send();

  request(method, path, options) {
    // With no Runtime, the cluster's own operator stays out of the way. Its garbage collector must too.
    delete options?.body?.metadata?.ownerReferences;
    if (method !== 'GET') this.writes.push(method);
    return this.intercept(method, () => super.request(method, path, options));
  }
}

const namesOf = async (uid: string) =>
  (await secrets.list({ labelSelector: `graft.dev/state=${uid}`, metadataOnly: true })).map(
    ({ metadata }) => metadata.name,
  );

function newRuntime() {
  const runtime = { name: 'shop', uid: randomUUID() };
  let epochs = 0;

  async function lead(epoch = ++epochs) {
    const watched = new WatchedClient(connection);
    const store = secretStore({ client: watched, namespace, runtime, epoch });
    return { store, client: watched, state: await store.load() };
  }

  const head = headName(runtime);
  return { lead, head, chunks: async () => (await namesOf(runtime.uid)).filter((name) => name !== head) };
}

const [FIRST, SECOND, THIRD] = [1, 2, 3].map((version) => deploy(EMPTY, 'cart', version));

describe('a new leader', () => {
  it('finds what was saved, and writes nothing but its fence', async () => {
    const { lead } = newRuntime();
    const first = await lead();
    expect([first.state, (await lead(1)).state]).toEqual([undefined, undefined]);
    await (await lead()).store.save(sample(), supply);

    const { store, state, client } = await lead();
    expect(state).toEqual(sample());
    expect(await store.archive(digestOf('cart', 1))).toEqual(await supply(digestOf('cart', 1)));
    for (const same of [state, sample()]) await store.save(same, supply);
    expect(client.writes).toEqual(['PUT']);
  });

  it('finds nothing of an earlier Runtime with the same name', async () => {
    await (await newRuntime().lead()).store.save(FIRST, supply);
    expect((await newRuntime().lead()).state).toBeUndefined();
  });
});

describe('a save', () => {
  it('of one change among 1,000 bundles writes a few objects', async () => {
    const { lead } = newRuntime();
    const { store, client } = await lead();
    const state = withBundles(1000);
    await store.save(state, supply);
    client.writes = [];
    const changed = deploy(state, 'bundle-500', 2);
    await store.save(changed, supply);
    expect(client.writes.filter((method) => method !== 'DELETE')).toEqual(['POST', 'POST', 'POST', 'PUT']);
    expect((await lead()).state).toEqual(changed);
  });

  it('holds a layer once, for as long as any version has it', async () => {
    const { lead, chunks } = newRuntime();
    const artifacts = await Promise.all(['1', '2', '3'].map((text) => packed(shopWith(text))));
    const archiveOf = async (digest) => artifacts[[1, 2, 3].findIndex((it) => digestOf('cart', it) === digest)].archive;
    let state = EMPTY;
    for (const version of [1, 2, 3]) {
      const { store, client } = await lead();
      await store.save((state = deploy(state, 'cart', version)), archiveOf);
      // The layers that are new and the shard, and at first the head.
      expect(client.writes.filter((method) => method === 'POST').length).toBe(version === 1 ? 5 : 2);
    }
    await expect.poll(chunks).toHaveLength(5);
    const { store } = await lead();
    for (const version of [2, 3]) {
      expect((await store.archive(digestOf('cart', version))).equals(artifacts[version - 1].archive)).toBe(true);
    }
  });

  it('holds rows and artifacts of more than 1 MiB, and remote artifacts up to their limit', async () => {
    const { lead } = newRuntime();
    const archives = new Map([
      [digestOf('inline'), randomBytes(REMOTE_LIMITS.eachBytes + 1)],
      [digestOf('small'), randomBytes(1000)],
      [digestOf('large'), randomBytes(REMOTE_LIMITS.eachBytes + 1)],
    ]);
    const inline = deploy(EMPTY, 'inline', 1, { code: randomBytes(1_200_000).toString('base64') });
    const state = ['small', 'large'].reduce((last, name) => deploy(last, name, 1, { remote: true }), inline);
    await (await lead()).store.save(state, async (digest) => archives.get(digest));

    const next = await lead();
    expect(next.state).toEqual(state);
    const intact = [...archives].map(async ([digest, bytes]) => (await next.store.archive(digest))?.equals(bytes));
    expect(await Promise.all(intact)).toEqual([true, true, undefined]);
  });

  it.each([0, 1, 2].flatMap((index) => [[index, false] as const, [index, true] as const]))(
    'that crashes at write %i (applied: %s) is whole or nothing, and leaves no orphan for long',
    async (index, applied) => {
      const { lead, chunks } = newRuntime();
      const { store, client } = await lead();
      await store.save(FIRST, supply);
      let writes = 0;
      client.intercept = async (method, send) => {
        if (method === 'GET' || writes++ < index) return send();
        if (applied && writes === index + 1) await send();
        throw new Error('crash');
      };
      await expect(store.save(SECOND, supply)).rejects.toThrow('crash');

      const next = await lead();
      const version = index === 2 && applied ? 2 : 1;
      expect(next.state).toEqual(version === 2 ? SECOND : FIRST);
      expect(await next.store.archive(digestOf('cart', version))).toBeDefined();
      await next.store.save(THIRD, supply);
      await expect.poll(chunks).toHaveLength(2);
    },
  );

  it('whose answer was lost can be taken back', async () => {
    const { lead, chunks } = newRuntime();
    const { store, client } = await lead();
    await store.save(FIRST, supply);
    client.intercept = (method, send) =>
      method === 'PUT' ? send().then(() => Promise.reject(new Error('lost'))) : send();
    await expect(store.save(SECOND, supply)).rejects.toThrow('lost');
    client.intercept = (_, send) => send();
    await store.save(FIRST, supply);
    await expect.poll(chunks).toHaveLength(2);
    expect((await lead()).state).toEqual(FIRST);
  });

  it('goes through after someone has annotated the head', async () => {
    const { lead, head } = newRuntime();
    const { store } = await lead();
    await secrets.patch(head, { metadata: { annotations: { 'example.com/backup': 'done' } } });
    await store.save(FIRST, supply);
    expect((await lead()).state).toEqual(FIRST);
  });
});

describe('a deposed leader', () => {
  it('can neither save nor take the state back', async () => {
    const { lead } = newRuntime();
    const old = await lead();
    await old.store.save(FIRST, supply);
    await lead();
    await expect(old.store.save(SECOND, supply)).rejects.toMatchObject({ code: 'StateSuperseded' });
    await expect(old.store.load()).rejects.toMatchObject({ code: 'StateSuperseded' });
    expect((await lead()).state).toEqual(FIRST);
  });

  it('harms nothing with a late collection, even of content that its successor has brought back', async () => {
    const { lead, chunks } = newRuntime();
    await (await lead()).store.save(FIRST, supply);
    const old = await lead();
    let resume;
    const paused = new Promise((resolve) => (resume = resolve));
    let deleted = 0;
    old.client.intercept = async (method, send) => {
      if (method === 'GET' || method === 'DELETE') await paused;
      return send().finally(() => (deleted += +(method === 'DELETE')));
    };
    await old.store.save(SECOND, supply);

    const next = await lead();
    next.client.intercept = async (method, send) => method === 'DELETE' || send();
    await next.store.save(FIRST, supply);
    resume();
    await expect.poll(() => deleted).toBe(2);
    expect(await chunks()).toHaveLength(4);
    const last = await lead();
    expect([last.state, await last.store.archive(digestOf('cart'))]).toEqual([FIRST, await supply(digestOf('cart'))]);
  });
});

describe('damage', () => {
  const content = (text: string) => ({ data: { content: Buffer.from(text).toString('base64') } });
  const withoutArtifacts = async () => undefined;

  async function replace(name: string) {
    const { metadata } = await secrets.get(name);
    await secrets.delete(name);
    await secrets.create({ metadata: { name, labels: metadata.labels }, ...content('other') });
  }

  it.each([
    ['a deleted head', 'head', (name) => secrets.delete(name), 'StateDamaged'],
    ['a corrupt head', 'head', (name) => secrets.patch(name, content('{')), 'StateDamaged'],
    ['a later format', 'head', (name) => secrets.patch(name, content('{"format":2}')), 'StateTooNew'],
    ['a deleted shard', 'shard', (name) => secrets.delete(name), 'StateDamaged'],
    ['a corrupt shard', 'shard', replace, 'StateDamaged'],
  ])('such as %s is named, until the remedy is followed', async (_name, part, harm, code) => {
    const { lead, head, chunks } = newRuntime();
    await (await lead()).store.save(FIRST, withoutArtifacts);
    const name = part === 'head' ? head : (await chunks())[0];
    await harm(name);
    for (let tries = 0; tries < 2; tries++) {
      await expect(lead()).rejects.toMatchObject({ code, message: expect.stringContaining(name) });
    }
    for (const each of [head, ...(await chunks())]) await secrets.delete(each);
    expect((await lead()).state).toBeUndefined();
  });

  it('to an artifact is reported, and mended by the next save', async () => {
    const { lead, chunks } = newRuntime();
    const { store } = await lead();
    await store.save(FIRST, supply);
    await secrets.delete((await chunks())[0]);
    await expect(store.archive(digestOf('cart'))).rejects.toMatchObject({ code: 'StateDamaged' });
    await store.save(FIRST, supply);
    expect(await (await lead()).store.archive(digestOf('cart'))).toEqual(await supply(digestOf('cart')));
  });
});

it('is read whole while it changes, and goes with its Runtime', async () => {
  const runtimes = client.collection(graftType('Runtime'), namespace);
  expect(await readState(client, namespace, 'owned')).toBeUndefined();
  const object = { apiVersion: API_VERSION, kind: 'Runtime', metadata: { name: 'owned' }, spec: { replicas: 0 } };
  const { uid } = (await runtimes.create(object)).metadata;
  // An epoch that the cluster's own operator does not reach.
  const store = secretStore({ client, namespace, runtime: { name: 'owned', uid }, epoch: Number.MAX_SAFE_INTEGER });
  await store.load();
  const states = Array.from({ length: 30 }, (_, version) => deploy(EMPTY, 'cart', version));
  await store.save(states[0], supply);

  const reading = (async () => {
    for (let count = 0; count < 15; count++) expect(states).toContainEqual(await readState(client, namespace, 'owned'));
  })();
  for (const state of states) await store.save(state, supply);
  await reading;
  expect(await readState(client, namespace, 'owned')).toEqual(states[29]);
  expect(await readStoredArchive(client, namespace, 'owned', digestOf('cart', 29))).toEqual(
    await supply(digestOf('cart', 29)),
  );
  expect(await readStoredArchive(client, namespace, 'owned', digestOf('cart', 0))).toBeUndefined();

  await runtimes.delete('owned');
  await expect.poll(() => namesOf(uid)).toEqual([]);
});
