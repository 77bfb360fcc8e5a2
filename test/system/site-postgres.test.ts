import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { JOURNAL, note, serve, useSite, whileWriting } from '../site/site.ts';
import { startPostgres } from '../support/postgres.ts';

const site = useSite();
let database: Awaited<ReturnType<typeof startPostgres>>;

const sessions = async () =>
  (await database.query("SELECT pid FROM pg_stat_activity WHERE usename = 'site'")).map(({ pid }) => pid);
const rows = async () => (await database.query('SELECT path FROM site_nodes_v1')).map(({ path }) => path);

beforeAll(async () => void (database = await startPostgres('first-password')));
afterAll(() => database?.close());

test('a config mounts the database', async () => {
  expect((await site.put(`${JOURNAL}/a`, note('First'))).status).toBe(403);
  site.mountDatabase(database, 'first-password');
  await expect.poll(async () => (await site.put(`${JOURNAL}/a`, note('First'))).status).toBe(200);
  expect(await rows()).toEqual([`${JOURNAL}/a`]);
  expect(await site.text('/tour/journal')).toContain('<h3>First</h3>');
});

test('it answers queries as memory does, and text stays text', async () => {
  const title = `100% "é🌳" \\ '); DROP TABLE site_nodes_v1; --`;
  for (const mount of [JOURNAL, '/tour/notes/board']) {
    const find = async (query) => (await site.paths(`under=${mount}&${query}`)).map((path) => path.slice(mount.length));
    for (const name of ['a', 'a/b', 'a-b']) await site.put(`${mount}/${name}`, note(`Plum ${name}`));
    await site.put(`${mount}/odd`, { type: 'card', properties: { title } });
    expect((await site.send(`/api/nodes${mount}/odd`)).json().properties).toEqual({ title });
    for (const text of ['%', "'); drop", '\\', '🌳'])
      expect(await find(`text=${encodeURIComponent(text)}`)).toEqual(['/odd']);
    expect(await find('text=title')).toEqual([]);
    expect(await find('type=note&limit=2')).toEqual(['/a', '/a-b']);
    expect(await find(`text=PLUM&after=${mount}/a-b`)).toEqual(['/a/b']);
    expect(await site.text(mount.replace(/\/\w+$/, ''))).not.toContain('Plum a/b');
    await site.remove(`${mount}/a`);
    expect(await find('')).toEqual(['/a-b', '/odd']);
  }
});

test('a write in another process empties the cache, also after the connections were cut', async () => {
  const other = await serve(site.directory);
  onTestFinished(() => void other.stop());
  for (const title of ['Sloe', 'Bullace']) {
    await expect.poll(async () => (await site.send('/tour/journal')).headers.get('x-cache')).toBe('hit');
    await expect.poll(async () => (await other.put(`${JOURNAL}/shared`, note(title))).status).toBe(200);
    await expect.poll(() => site.text('/tour/journal')).toContain(title);
    await database.query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'site'");
  }
  await other.stop();
});

test('a feed of changes that goes silent is noticed, and the cache is not left stale', async () => {
  const feeds = "SELECT pid FROM pg_stat_activity WHERE usename = 'site' AND query = 'SELECT 1'";
  await expect.poll(async () => (await site.send('/tour/journal')).headers.get('x-cache')).toBe('hit');
  await expect.poll(() => database.query(feeds)).toHaveLength(1);
  const [[{ pid }], from] = [await database.query(feeds), site.dev().output().length];
  process.kill(pid, 'SIGSTOP');
  onTestFinished(() => void process.kill(pid, 'SIGCONT'));
  await database.query(`UPDATE site_nodes_v1 SET properties = '{"title":"Unheard"}' WHERE path = '${JOURNAL}/shared'`);
  await site.dev().says(/Cannot hear the writes of other pods/, from);
  await expect.poll(() => site.text('/tour/journal')).toContain('Unheard');
  expect(await site.paths('search=unheard')).toEqual([`${JOURNAL}/shared`]);
});

test('a wrong password is rejected, and the right one takes over with no write lost', async () => {
  // A new pool, to replace the connections that were cut.
  site.edit('postgres.yaml', 'user: site', 'user: site, connections: 6');
  await expect.poll(sessions).toHaveLength(7);
  const before = await sessions();

  const { written, failures } = await whileWriting(site, async () => {
    await database.setPassword('second-password');
    site.edit('postgres.yaml', 'first-password', 'wrong-password');
    await site.dev().says(/password authentication failed/);
    site.edit('postgres.yaml', 'wrong-password', 'second-password');
    await expect.poll(async () => (await sessions()).map((pid) => before.includes(pid))).toEqual(Array(7).fill(false));
  });
  expect(failures).toEqual([]);
  expect(written.length).toBeGreaterThan(3);
  expect(await rows()).toEqual(expect.arrayContaining(written));
  expect(site.dev().output()).not.toMatch(/(first|wrong|second)-password/);
});

test('deleting the config unmounts it and closes its connections', async () => {
  await site.put(`${JOURNAL}/last`, { type: 'note', properties: { title: 'Greengage', order: 0 } });
  expect(await site.text('/tour/journal')).toContain('Greengage');
  rmSync(join(site.directory, 'postgres.yaml'));
  await expect.poll(sessions).toEqual([]);
  expect(await site.text('/tour/journal')).not.toContain('Greengage');
});
