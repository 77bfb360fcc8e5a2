import { afterAll, beforeAll, expect, test } from 'vitest';
import { JOURNAL, note, useCopy, visitor, whileWriting } from '../site/site.ts';
import { graft } from '../support/cli.ts';
import { startPostgres } from '../support/postgres.ts';
import { hostAddress, kubeconfig, runtime, underLoad, useNamespace } from './support/index.ts';

const PODS = 2;
/** A pool of four, and one that listens. */
const SESSIONS = PODS * 5;

const ns = useNamespace('site');
const copy = useCopy();
let database: Awaited<ReturnType<typeof startPostgres>>;
let origin: string;
const site = visitor(() => origin);

async function deploy() {
  const { code, stdout, stderr } = await graft(['deploy', copy.directory, '-n', ns.name, '--kubeconfig', kubeconfig]);
  expect(code, stdout + stderr).toBe(0);
}

const sessions = async () =>
  (await database.query("SELECT pid FROM pg_stat_activity WHERE usename = 'site'")).map(({ pid }) => pid);
const everyPod = (text) => Array(PODS).fill(expect.stringContaining(text));

beforeAll(async () => {
  await ns.apply(runtime({ replicas: PODS, rollout: { canarySeconds: 2 } }));
  database = await startPostgres('first-password', await hostAddress());
  await ns.readyPods(PODS);
});
afterAll(() => database?.close());

test('the site installs as Features, and every pod shows what one of them wrote', async () => {
  copy.mountDatabase(database, 'first-password');
  await deploy();
  expect((await ns.ready('feature/site')).members.map(({ name }) => name)).toContain('render');
  expect(await ns.askPods('/tour/bundles')).toEqual(everyPod('@site/content-postgres'));

  origin = new URL(await ns.expose('/tour')).origin;
  expect(await ns.askPods('/tour/journal')).toEqual(everyPod('Entries'));
  expect((await site.put(`${JOURNAL}/first`, note('Mirabelle'))).status).toBe(200);
  await expect.poll(() => ns.askPods('/tour/journal')).toEqual(everyPod('Mirabelle'));
});

test('the password rotates and render is upgraded under load, with no failed request and no write lost', async () => {
  const [processes, before] = [await ns.identities(), await sessions()];
  expect(before).toHaveLength(SESSIONS);

  async function change() {
    await database.setPassword('second-password');
    copy.edit('postgres.yaml', 'first-password', 'second-password');
    await ns.kubectl('patch', 'secret/site-database', '--patch={"stringData":{"password":"second-password"}}');
    const renewed = async () => (await sessions()).map((pid) => !before.includes(pid));
    await expect.poll(renewed).toEqual(Array(SESSIONS).fill(true));

    copy.edit('render/package.json', '"version": "1.0.0"', '"version": "1.1.0"');
    copy.edit('render/index.ts', "shown?.markup ?? 'Not found'", '`${shown?.markup}<!-- upgraded -->`');
    await deploy();
    expect(await ns.askPods('/tour/journal')).toEqual(everyPod('<!-- upgraded -->'));
  }

  let reads;
  const writes = await whileWriting(site, async () => (reads = await underLoad(`${origin}/tour/journal`, change, 6)));
  console.log(`${reads.requests} pages read, ${writes.written.length} notes written`);

  expect([...reads.failures, ...writes.failures]).toEqual([]);
  expect(new Set([...reads.bodies.keys()].map((body) => body.endsWith('<!-- upgraded -->'))).size).toBe(2);
  expect(writes.written.length).toBeGreaterThan(10);
  const rows = await database.query("SELECT path FROM site_nodes_v1 WHERE path LIKE '%/load-%'");
  expect(rows.map(({ path }) => path).sort()).toEqual(writes.written.sort());
  expect(await ns.identities()).toEqual(processes);
  expect(await ns.logs()).not.toMatch(/(first|second)-password/);
});
