import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { actingAs, JOURNAL, note, useCopy, visitor, whileWriting } from '../site/site.ts';
import { graft, ROOT } from '../support/cli.ts';
import { startPostgres } from '../support/postgres.ts';
import { api, hostAddress, kubeconfig, pathOf, runtime, underLoad, useNamespace } from './support/index.ts';

const RELEASE = '4251980';
const STORED = { path: `${JOURNAL}/stored`, ...note('Été 🌳', '<p>Mirabelle <em>plums</em></p>') };

const ns = useNamespace('platform');
const copy = useCopy();
let database: Awaited<ReturnType<typeof startPostgres>>;
let origin: string;
const site = visitor(() => origin);
const admin = actingAs(() => origin, 'admin');
/** Each request on a connection of its own, so that they spread over the pods. */
const anyPod = { connection: 'close' };

async function deploy(directory: string) {
  const { code, stdout, stderr } = await graft(['deploy', directory, '-n', ns.name, '--kubeconfig', kubeconfig]);
  expect(code, stdout + stderr).toBe(0);
}

/** Runs `work` while writers raise one counter by its ETag, and others race a parent's removal with a child's save. */
async function whileContending(work: () => Promise<unknown>) {
  const [counter, parent] = [`${JOURNAL}/counter`, `${JOURNAL}/parent`];
  const result = { raised: 0, refused: 0, unexpected: [] as string[] };
  const check = ({ status, text }, ...allowed) =>
    allowed.includes(status) || result.unexpected.push(`${status} ${text}`);
  async function raise() {
    const read = await admin.get(`/api/nodes${counter}`, anyPod);
    const next = note(String(Number(read.json().properties.title) + 1));
    const answer = await admin.put(counter, next, { 'if-match': read.headers.get('etag'), ...anyPod });
    check(answer, 200, 412);
    result[answer.status === 200 ? 'raised' : 'refused']++;
  }
  async function race() {
    check(await admin.put(parent, note('Parent'), anyPod), 200);
    const removal = admin.ask('DELETE', `/api/nodes${parent}`, undefined, anyPod);
    check(await admin.put(`${parent}/child`, note('Child'), anyPod), 200, 409);
    check(await removal, 204);
    expect(await database.query(`SELECT FROM site_nodes_v1 WHERE path = '${parent}/child'`)).toEqual([]);
  }

  await admin.put(counter, note('0'));
  const ending = new AbortController();
  const repeat = async (step) => {
    while (!ending.signal.aborted) await step().then(() => sleep(100));
  };
  await Promise.all([work().finally(() => ending.abort()), ...[raise, raise, raise, race].map(repeat)]);
  return { ...result, stored: Number((await admin.node(counter)).properties.title) };
}

beforeAll(async () => {
  await ns.apply(runtime({ replicas: 3, rollout: { canarySeconds: 2 } }));
  database = await startPostgres('first-password', await hostAddress());
  copy.mountDatabase(database, 'first-password');
  await ns.readyPods(3);
});
afterAll(() => database?.close());

test("what the first release's site stored opens whole, and no write is lost while it is upgraded", async () => {
  const released = join(copy.directory, '../examples/site');
  const archive = execFileSync('git', ['archive', RELEASE, 'examples/site'], { cwd: ROOT });
  execFileSync('tar', ['-x', '-C', join(copy.directory, '..')], { input: archive });
  cpSync(join(copy.directory, 'postgres.yaml'), join(released, 'postgres.yaml'));
  await deploy(released);
  origin = new URL(await ns.expose('/tour')).origin;
  expect((await site.put(STORED.path, STORED)).status).toBe(200);
  await expect(database.query('SELECT words FROM site_nodes_v1')).rejects.toThrow('does not exist');

  const { written, failures } = await whileWriting(site, () => deploy(copy.directory));
  expect(failures).toEqual([]);
  const rows = await database.query("SELECT path FROM site_nodes_v1 WHERE path LIKE '%/load-%'");
  expect(rows.map(({ path }) => path).sort()).toEqual(written.sort());
  expect(await ns.askPods(`/api/nodes${STORED.path}`)).toEqual(Array(3).fill(STORED));
  expect(await admin.find(JOURNAL, 'search=ete+plums')).toEqual(['/stored']);
});

test('writers lose no update and leave no orphan while the platform is installed and updated', async () => {
  const processes = await ns.identities();
  async function change() {
    await deploy(join(copy.directory, 'platform'));
    for (const name of ['versions', 'locks', 'drafts']) copy.edit(`platform/${name}/package.json`, '1.0.0', '1.0.1');
    await deploy(join(copy.directory, 'platform'));
  }
  let reads;
  const writes = await whileContending(async () => (reads = await underLoad(`${origin}/lab`, change, 4)));
  console.log(`${reads.requests} pages read, ${writes.raised} updates made, ${writes.refused} refused as outdated`);

  expect([...reads.failures, ...writes.unexpected]).toEqual([]);
  expect(writes.raised).toBeGreaterThan(10);
  expect(writes.stored).toBe(writes.raised);
  expect(await ns.identities()).toEqual(processes);
  await expect.poll(() => database.query('SELECT path FROM site_nodes_v1 WHERE words IS NULL')).toEqual([]);
});

test('a lock holds in every pod, and a write evicts only its own fragments in each', async () => {
  const page = `${JOURNAL}/page`;
  await admin.put(page, { type: 'page', properties: { title: 'Before' } });
  const { token } = (await actingAs(() => origin, 'chief').ask('POST', `/api/locks${page}`, {})).json();
  const attempts = await Promise.all(Array.from({ length: 20 }, () => admin.put(page, note('No'), anyPod)));
  expect(new Set(attempts.map(({ status }) => status))).toEqual(new Set([423]));
  await admin.ask('DELETE', `/api/locks${page}`, undefined, { 'lock-token': token });

  const pods = (await ns.pods()).map(({ metadata }) => `${api}/${pathOf(ns.name, `pod/${metadata.name}:8080/proxy`)}`);
  const caches = (path) =>
    Promise.all(pods.map(async (pod) => (await visitor(() => pod).send(path)).headers.get('x-cache')));
  for (const path of [page, '/tour/filters']) await expect.poll(() => caches(path)).toEqual(['hit', 'hit', 'hit']);
  await admin.put(page, { type: 'page', properties: { title: 'After' } });
  await expect.poll(() => ns.askPods(page)).toEqual(Array(3).fill(expect.stringContaining('<h1>After')));
  expect(await caches('/tour/filters')).toEqual(['hit', 'hit', 'hit']);
});
