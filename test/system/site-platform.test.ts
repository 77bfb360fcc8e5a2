// One suite for the example's content platform, which must behave the same in memory and in PostgreSQL.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { actingAs, JOURNAL, note, passwordOf, useSite } from '../site/site.ts';
import { useBrowser } from '../support/browser.ts';
import { graft } from '../support/cli.ts';
import { testFolder } from '../support/folders.ts';
import { startPostgres } from '../support/postgres.ts';
import { startWebServer } from '../support/web-server.ts';

const site = useSite({ platform: true });
const [admin, chief, writer, member, visitor] = ['admin', 'chief', 'writer', 'member', 'visitor'].map((user) =>
  actingAs(() => site.dev().url, user),
);
const EDIT = '?workspace=edit';
const page = (title: string, more = {}) => ({ type: 'page', properties: { title }, ...more });
const statusOf = async (answer) => (await answer).status;
const save = (path: string, node) => ({ action: 'save', path, ...node });

let database: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  database = await startPostgres('first-password');
  site.mountDatabase(database, 'first-password');
  await site.dev().says(/ManagedServiceConfig\/journal is ready/);
});
afterAll(() => database?.close());

describe.each([
  ['memory', '/tour/notes/board'],
  ['PostgreSQL', JOURNAL],
])('in %s', (_, mount) => {
  let root: string;
  let count = 0;

  beforeEach(async () => {
    root = `${mount}/t${++count}`;
    await expect.poll(() => statusOf(admin.put(root, page('Root')))).toBe(200);
  });
  async function plant(...names: string[]) {
    expect(await statusOf(admin.change(...names.map((name) => save(root + name, note(name)))))).toBe(200);
  }

  describe('the repository', () => {
    test('makes all changes of a transaction, or none', async () => {
      await plant('/a');
      const changes = [{ action: 'remove', path: `${root}/a` }, save(`${root}/b`, note('B'))];
      expect(await statusOf(admin.change(...changes, save(`${root}/x/y`, note('Y'))))).toBe(409);
      expect(await statusOf(admin.change(...changes, save('/lab/bench/y', note('Y'))))).toBe(409);
      expect(await admin.find(root)).toEqual(['/a']);
      expect(await statusOf(admin.change(...changes))).toBe(200);
      expect(await admin.find(root)).toEqual(['/b']);
    });

    test('leaves no orphan when a parent is removed while its child is saved', async () => {
      for (let round = 0; round < 30; round++) {
        await plant('/a');
        const race = [() => admin.put(`${root}/a/b`, note('B')), () => admin.ask('DELETE', `/api/nodes${root}/a`)];
        await Promise.all((round % 2 ? race : race.reverse()).map((one) => one()));
        expect(await admin.find(root)).toEqual([]);
      }
    });

    test('lets one of many writers with the same ETag win', async () => {
      const etag = (await admin.get(`/api/nodes${root}`)).headers.get('etag');
      expect(await statusOf(admin.get(`/api/nodes${root}`, { 'if-none-match': etag }))).toBe(304);
      const answers = await Promise.all([1, 2, 3, 4].map((n) => admin.put(root, page(`${n}`), { 'if-match': etag })));
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412]);
      const current = (await admin.get(`/api/nodes${root}`)).headers.get('etag');
      expect(answers.find(({ status }) => status === 200).headers.get('etag')).toBe(current);
      expect(await statusOf(admin.ask('DELETE', `/api/nodes${root}`, undefined, { 'if-match': etag }))).toBe(412);
      expect(await statusOf(admin.put(root, page('New'), { 'if-none-match': '*' }))).toBe(412);
    });

    test('moves, copies and orders', async () => {
      await plant('/a', '/a/x', '/b', '/c');
      const [a, b] = [`${root}/a`, `${root}/b`];
      await admin.change({ action: 'copy', path: a, to: `${b}/a` }, { action: 'move', path: a, to: `${root}/d` });
      expect(await admin.find(root)).toEqual(['/b', '/b/a', '/b/a/x', '/c', '/d', '/d/x']);
      for (const to of [`${b}/a/in`, `${root}/c`, `${root}/no/parent`]) {
        expect(await statusOf(admin.change({ action: 'move', path: b, to })), to).toBe(409);
      }
      await admin.change({ action: 'order', path: root, names: ['d', 'b'] });
      await admin.put(`${root}/d`, note('Saved again'));
      expect((await visitor.get(root)).text).toMatch(/Saved again.*>\/b<.*>\/c</s);
      expect(await statusOf(admin.change({ action: 'order', path: root, names: ['c', 'z'] }))).toBe(404);
      const children = (await visitor.get(`/api/children${root}`)).json();
      expect(children.map(({ path }) => path.at(-1))).toEqual(['d', 'b', 'c']);
    });

    test("adds a mixin's properties to any type", async () => {
      const tagged = (tags) => ({ type: 'note', mixins: ['tagged'], properties: { title: 'T', tags } });
      expect(await statusOf(admin.put(`${root}/a`, { ...tagged(['pear']), mixins: [] }))).toBe(422);
      expect((await admin.put(`${root}/a`, tagged('pear'))).json().error).toContain('properties.tags');
      expect(await statusOf(admin.put(`${root}/a`, tagged(['pear'])))).toBe(200);
      expect([await admin.find(root, 'type=tagged'), await admin.find(root, 'search=pear')]).toEqual([['/a'], ['/a']]);
    });

    test('searches words and text, and never markup', async () => {
      await admin.put(`${root}/a`, note('Crème brûlée', '<p>Fish &amp; <strong>chi</strong>ps</p><p>today</p>'));
      await admin.put(`${root}/b`, { ...note('A <strong> title'), translations: { fr: { title: 'Poisson' } } });
      const found = (name, text) => admin.find(root, `${name}=${encodeURIComponent(text)}`);
      for (const words of ['CREME chips', 'today brûlée']) expect(await found('search', words)).toEqual(['/a']);
      for (const words of ['chip', 'creme poisson', 'amp', "' & |"]) expect(await found('search', words)).toEqual([]);
      for (const name of ['search', 'text']) expect(await found(name, 'strong')).toEqual(['/b']);
      expect([await found('text', 'fish & chips'), await found('search', 'poisson')]).toEqual([['/a'], ['/b']]);
    });

    test('streams binaries, and refuses one past the limit', async () => {
      const [url, bytes] = [`/api/binaries${root}/photo`, randomBytes(900_000)];
      expect(await statusOf(admin.ask('PUT', url, bytes, { 'content-type': 'text/html' }))).toBe(200);
      const tooMuch = ReadableStream.from(Array(17).fill(Buffer.alloc(2 ** 20)));
      expect(await statusOf(admin.ask('PUT', url, tooMuch))).toBe(413);
      const download = await fetch(site.dev().url + url);
      expect(download.headers.get('content-security-policy')).toBe('sandbox');
      expect(bytes.equals(Buffer.from(await download.arrayBuffer()))).toBe(true);

      const { binaries } = await admin.node(`${root}/photo`);
      expect((await admin.put(`${root}/thief`, { ...note('T'), binaries })).json().binaries).toBeUndefined();
    });

    test('imports what it exported, whole or not at all', async () => {
      await plant('/a');
      await admin.put(`${root}/a/b`, {
        ...note('Été 🌳'),
        translations: { fr: { title: 'B' } },
        access: { read: ['member'] },
      });
      await admin.ask('PUT', `/api/binaries${root}/a/file`, 'x'.repeat(600_000));
      const exported = (await admin.get(`/api/subtrees${root}/a`)).text;
      const importing = (name, body) => statusOf(admin.ask('PUT', `/api/subtrees${root}/${name}`, body));

      const windows = Buffer.from(`\ufeff${exported.replaceAll('\n', '\r\n')}`, 'utf16le');
      for (const [name, body] of Object.entries({ plain: exported, windows })) {
        expect(await importing(name, body)).toBe(201);
        expect((await admin.get(`/api/subtrees${root}/${name}`)).text.match(/^\{"node".*/gm)).toEqual(
          exported.match(/^\{"node".*/gm),
        );
        expect((await admin.get(`/api/binaries${root}/${name}/file`)).text).toHaveLength(600_000);
      }
      expect(await importing('plain', exported)).toBe(412);
      const broken = [
        exported.slice(0, -14),
        exported.replace('"file"', '"gone"'),
        exported.replace('"/b"', '"/../b"'),
        '{',
      ];
      for (const body of broken) expect(await importing('broken', body)).toBe(422);
      expect(await statusOf(admin.get(`/api/nodes${root}/broken`))).toBe(404);
      expect((await visitor.get(`/api/subtrees${root}/a`)).text).not.toContain('Été');
    });
  });

  describe('versions and locks', () => {
    const titles = async (path) =>
      (await chief.get(`/api/versions${path}`)).json().map(({ node }) => node.properties.title);

    test('a history follows its node, and a restore is a new version', async () => {
      for (const title of ['One', 'Two', 'Two']) await chief.put(`${root}/a`, note(title));
      await chief.ask('POST', `/api/versions${root}/a`, { restore: 1 });
      expect(await titles(`${root}/a`)).toEqual(['One', 'Two', 'One']);
      expect(await statusOf(chief.ask('POST', `/api/versions${root}/a`, { restore: 9 }))).toBe(404);
      expect(await statusOf(member.get(`/api/versions${root}/a`))).toBe(403);
      await chief.change({ action: 'move', path: `${root}/a`, to: `${root}/b` }, save(`${root}/a`, note('Fresh')));
      expect([await titles(`${root}/a`), await titles(`${root}/b`)]).toEqual([['Fresh'], ['One', 'One', 'Two', 'One']]);
    });

    test('a lock keeps out all but its owner, until it is released or expires', async () => {
      await plant('/a', '/a/b');
      const url = `/api/locks${root}/a`;
      const held = { 'lock-token': (await chief.ask('POST', url, { deep: true })).json().token };
      expect((await admin.put(`${root}/a/b`, note('No'), held)).json().error).toContain('chief has locked');
      expect(await statusOf(writer.put(`${root}/a/new${EDIT}`, note('No')))).toBe(423);
      expect(await statusOf(admin.ask('DELETE', `/api/nodes${root}`))).toBe(423);
      expect(await statusOf(writer.ask('POST', `${url}/b`, {}))).toBe(423);
      expect(await statusOf(writer.ask('DELETE', url, undefined, held))).toBe(423);
      expect(await statusOf(chief.put(`${root}/a/b`, note('Yes'), held))).toBe(200);
      await chief.ask('POST', url, { seconds: 0.2 }, held);
      await expect.poll(() => statusOf(admin.put(`${root}/a/b`, note('Later')))).toBe(200);
    });
  });

  describe('access', () => {
    test('a list is inherited, and holds for pages, the cache, REST, queries, binaries and WebDAV', async () => {
      const club = `${root}/club`;
      await admin.change(
        save(club, { type: 'section', properties: { title: 'Club' } }),
        save(`${club}/x`, note('Secret')),
        save(`${club}/p`, page('Secret')),
      );
      await admin.ask('PUT', `/api/binaries${club}/file`, 'Secret');
      const urls = [
        root,
        `${club}/p`,
        `/api/nodes${club}/x`,
        `/api/nodes?under=${root}&search=secret`,
        `/api/children${club}`,
        `/api/binaries${club}/file`,
        `/api/subtrees${root}`,
      ];
      const sees = async (user) => Promise.all(urls.map(async (url) => (await user.get(url)).text.includes('Secret')));
      expect(await sees(visitor)).not.toContain(false);

      await admin.put(club, { type: 'section', properties: { title: 'Club' }, access: { read: ['member'] } });
      for (const user of [member, visitor, writer, member, visitor])
        expect(await sees(user)).not.toContain(user !== member);
      expect(await statusOf(writer.get(`/dav/live${club}/file`))).toBe(404);
      expect((await member.get(`/dav/live${club}/file`)).text).toBe('Secret');
      expect((await writer.ask('PROPFIND', `/dav/edit${root}`, undefined, { depth: '1' })).text).not.toContain('club');

      await chief.put(club, { type: 'section', properties: { title: 'Saved without its list' } });
      expect(await sees(visitor)).not.toContain(true);
      expect(await statusOf(writer.ask('DELETE', `/api/nodes${root}${EDIT}`))).toBe(403);
      await writer.ask('POST', `/api/changes${EDIT}`, [{ action: 'copy', path: root, to: `${root}-copy` }]);
      expect(await admin.find(`${root}-copy`, 'workspace=edit')).toEqual([]);
    });

    test('no refusal or list names a hidden node, and nobody locks, publishes or discards one', async () => {
      const closed = { ...note('Secret'), access: { read: ['board'] } };
      await plant('/a', '/b');
      await admin.put(`${root}/a/secret`, closed);
      await admin.put(`${root}/b/secret${EDIT}`, closed);
      const answers = [
        await chief.ask('DELETE', `/api/nodes${root}/a`),
        await chief.change({ action: 'move', path: `${root}/a`, to: `${root}/c` }),
        await chief.ask('POST', `/api/locks${root}/a`, { deep: true }),
        await chief.ask('DELETE', `/api/nodes${root}/b`),
      ];
      await admin.ask('DELETE', `/api/nodes${root}/a/secret${EDIT}`);
      for (const method of ['GET', 'DELETE', 'POST']) answers.push(await chief.ask(method, `/api/drafts${root}`));
      await admin.ask('POST', `/api/locks${root}/b/secret${EDIT}`, {});
      answers.push(await chief.ask('POST', `/api/locks${root}/b`, { deep: true }));
      expect(answers.map(({ status }) => status)).toEqual([403, 403, 403, 409, 200, 200, 200, 423]);
      expect(answers.map(({ text }) => text).join()).not.toContain('secret');
      expect((await admin.get(`/api/drafts${root}`)).json()).toHaveLength(2);
      await admin.put(`${root}/plan${EDIT}`, closed);
      expect(await statusOf(chief.put(`${root}/plan`, note('Open')))).toBe(409);
      expect(await statusOf(admin.ask('POST', `/api/drafts${root}/plan`))).toBe(200);
      expect(await statusOf(chief.get(`/api/drafts${root}/%00`))).toBe(404);
    });

    test('roles decide who writes, who publishes and who changes lists', async () => {
      const tries = (user) =>
        Promise.all([EDIT, ''].map((query) => statusOf(user.put(`${root}/${query ? 'a' : 'b'}${query}`, note('T')))));
      expect([await tries(visitor), await tries(member), await tries(writer), await tries(chief)]).toEqual([
        [401, 401],
        [403, 403],
        [200, 403],
        [200, 200],
      ]);
      expect(await statusOf(writer.ask('POST', `/api/drafts${root}`))).toBe(403);
      expect(await statusOf(chief.put(root, page('Root', { access: { read: [] } })))).toBe(403);
      expect(await statusOf(chief.put(root, page('Forged'), { 'sec-fetch-site': 'cross-site' }))).toBe(401);
      expect(await statusOf(chief.put(root, page('Root'), { authorization: `Basic ${btoa('chief:')}` }))).toBe(401);
    });
  });

  describe('publication', () => {
    test('drafts show only in the edit workspace, and only to those who write, until they are published', async () => {
      await plant('/old', '/old/child', '/kept');
      const changes = [
        save(`${root}/new`, note('Quince')),
        { action: 'move', path: `${root}/old`, to: `${root}/moved` },
      ];
      expect(await statusOf(writer.ask('POST', `/api/changes${EDIT}`, changes))).toBe(200);
      const published = ['/kept', '/moved', '/moved/child', '/new'];
      expect(await writer.find(root, 'workspace=edit')).toEqual(published);
      expect((await writer.get(root + EDIT)).text).toContain('Quince');
      for (const user of [visitor, member]) {
        for (const url of [root, root + EDIT, `/api/nodes${EDIT}&text=quince`, `/api/drafts${root}`]) {
          expect((await user.get(url)).text, url).not.toMatch(/Quince|\/new/);
        }
      }
      expect(await visitor.find(root)).toEqual(['/kept', '/old', '/old/child']);
      expect(await statusOf(chief.ask('POST', `/api/drafts${root}/moved/child`))).toBe(409);
      expect(await statusOf(chief.ask('POST', `/api/drafts${root}`))).toBe(200);
      expect(await visitor.find(root)).toEqual(published);
      expect((await visitor.get(root)).text).toContain('Quince');
      expect((await writer.get(`/api/drafts${root}`)).json()).toEqual([]);
    });

    test('a draft does not overwrite a later live change, or lose its parent, and can be discarded', async () => {
      await plant('/a', '/b');
      await writer.put(`${root}/a${EDIT}`, note('Draft'));
      await writer.put(`${root}/b/c${EDIT}`, note('Child'));
      await admin.put(`${root}/a`, note('Live'));
      expect((await chief.ask('POST', `/api/drafts${root}`)).json().error).toContain('has changed in the live');
      expect(await statusOf(admin.ask('DELETE', `/api/nodes${root}/b`))).toBe(409);
      await writer.ask('DELETE', `/api/drafts${root}`);
      expect((await writer.node(`${root}/a${EDIT}`)).properties.title).toBe('Live');
      expect([await writer.find(root, 'workspace=edit'), (await writer.get(`/api/drafts${root}`)).json()]).toEqual([
        ['/a', '/b'],
        [],
      ]);
    });

    test('each property falls back by itself, and translations pass the same checks', async () => {
      const french = (fr) => admin.put(`${root}/a`, { ...note('Pear', '<p>Sweet</p>'), translations: { fr } });
      expect((await french({ title: '' })).json().error).toContain('translations.fr.title');
      expect((await french({ body: '<p onclick=x>Douce</p>' })).json().translations).toEqual({
        fr: { body: '<p>Douce</p>' },
      });
      expect((await visitor.node(`${root}/a?lang=fr`)).properties).toEqual({ title: 'Pear', body: '<p>Douce</p>' });
      const shown = async (wish) => (await visitor.get(root, { accept: 'text/html', 'accept-language': wish })).text;
      expect(await shown('de, fr-CA;q=0.8')).toMatch(/<html lang="fr">.*Pear.*Douce/s);
      expect(await shown('de')).toMatch(/<html lang="en">.*Pear.*Sweet/s);
      for (const wish of ['fr;q=0.2, en', 'de, fr; q=0']) expect(await shown(wish)).toContain('<html lang="en">');
    });
  });

  test('a write evicts only the fragments that read what it changed', async () => {
    await admin.change(save(`${root}/a`, page('A')), save(`${root}/a/x`, note('Old')), save(`${root}/b`, page('B')));
    const caches = () =>
      Promise.all(
        [`${root}/a`, `${root}/b`, '/lab'].map(async (url) => (await visitor.get(url)).headers.get('x-cache')),
      );
    await expect.poll(caches).toEqual(['hit', 'hit', 'hit']);
    await admin.put(`${root}/a/x`, note('New'));
    expect(await caches()).toEqual(['miss', 'hit', 'hit']);
    expect((await visitor.get(`${root}/a`)).text).toContain('New');
  });

  describe('WebDAV', () => {
    test.each(['basic', 'copymove', 'props', 'locks'])("passes litmus's suite %s", async (suite) => {
      const args = [`${site.dev().url}/dav/live${root}/`, 'chief', passwordOf('chief')];
      const options = { cwd: testFolder(), env: { PATH: process.env.PATH, TESTS: suite } };
      const { stdout } = await promisify(execFile)('litmus', args, options).catch((error) => error);
      expect(stdout).toMatch(/of (\d+) tests run: \1 passed, 0 failed/);
      expect(stdout).not.toMatch(/skipped|warning/i);
    });

    test('a file that is saved by a move over it keeps its access list', async () => {
      for (const name of ['plan', 'new']) await chief.ask('PUT', `/dav/live${root}/${name}`, name);
      await admin.put(`${root}/plan`, { type: 'file', properties: {}, access: { read: ['member'] } });
      await chief.ask('MOVE', `/dav/live${root}/new`, undefined, { destination: `/dav/live${root}/plan` });
      expect((await member.get(`/api/binaries${root}/plan`)).text).toBe('new');
      expect(await statusOf(visitor.get(`/api/binaries${root}/plan`))).toBe(404);
    });

    test('cadaver edits a page, as a draft', async () => {
      const home = testFolder({
        '.netrc': `machine 127.0.0.1 login writer password ${passwordOf('writer')}`,
        editor: '#!/bin/sh\nsed -i s/Root/Racine/ "$1"\ntouch -d tomorrow "$1"',
      });
      chmodSync(join(home, 'editor'), 0o755);
      const env = { PATH: process.env.PATH, HOME: home, EDITOR: join(home, 'editor') };
      const running = promisify(execFile)('cadaver', [`${site.dev().url}/dav/edit${root}/`], { env });
      running.child.stdin.end('ls\nedit index.json\nquit\n');
      expect((await running).stdout).toMatch(
        /index\.json.*Locking.*succeeded.*Uploading.*succeeded.*Unlocking.*succeeded/s,
      );
      expect((await writer.get(root + EDIT)).text).toContain('<h1>Racine</h1>');
      expect((await visitor.get(root)).text).toContain('<h1>Root</h1>');
    });

    test('lists sound XML and names that lead to their nodes, whatever was imported or moved', async () => {
      const dav = `/dav/live${root}`;
      const annotations = {
        '{x}a': '</D:prop><forged/>',
        '{DAV:}getetag': '<getetag xmlns="DAV:">forged</getetag>',
        '{x}b': '<b xmlns="x">kept</b>',
        'dav:name': '../forged',
      };
      const lines = [{ format: 1 }, { node: { path: '', ...note('A'), annotations } }, { end: true }];
      await chief.ask('PUT', `/api/subtrees${root}/a`, lines.map((line) => JSON.stringify(line)).join('\n'));
      await chief.ask('PUT', `${dav}/Old.txt`, 'text');
      await chief.change({ action: 'move', path: root + (await chief.find(root, 'type=file'))[0], to: `${root}/new` });
      const { text } = await chief.ask('PROPFIND', dav, undefined, { depth: '1' });
      expect(text).not.toMatch(/forged|Old/);
      for (const part of ['>kept<', `${dav}/a/<`, `${dav}/new<`]) expect(text).toContain(part);

      const patch = '<propertyupdate xmlns="DAV:"><set><prop><c xmlns="x">&#1;</c></prop></set></propertyupdate>';
      expect(await statusOf(chief.ask('PROPPATCH', dav, patch))).toBe(400);
      expect(await statusOf(chief.ask('LOCK', dav, '<lockinfo xmlns="DAV:"><owner>&#0;</owner></lockinfo>'))).toBe(400);
      await chief.ask('PUT', `${dav}/${encodeURIComponent('Été'.normalize('NFD'))}`, 'summer');
      expect((await chief.get(`${dav}/${encodeURIComponent('Été')}`)).text).toBe('summer');
    });

    test('keeps any file name, and refuses what is no page or no plain XML', async () => {
      const dav = `/dav/live${root}`;
      expect(await statusOf(chief.ask('PUT', `${dav}/${encodeURIComponent('Été <1> & co.txt')}`, 'text'))).toBe(201);
      expect((await chief.ask('PROPFIND', dav, undefined, { depth: '1' })).text).toContain(
        'Été &#60;1&#62; &#38; co.txt',
      );
      expect(await statusOf(chief.ask('PUT', `${dav}/index.json`, '{"type":'))).toBe(400);
      expect(await statusOf(chief.ask('PUT', `${dav}/index.json`, '\ufeff{"type":"page","properties":{}}'))).toBe(422);
      const entity = '<!DOCTYPE propfind [<!ENTITY a "b">]><propfind xmlns="DAV:"><allprop/></propfind>';
      expect(await statusOf(chief.ask('PROPFIND', dav, entity, { depth: '0' }))).toBe(400);
      expect(await statusOf(visitor.get(dav))).toBe(401);
      expect((await visitor.node(root)).properties.title).toBe('Root');
    });
  });
});

test('all drafts of a mount are published at its mount point', async () => {
  for (const name of ['one', 'two']) await writer.put(`/lab/bench/${name}${EDIT}`, note(name));
  expect((await chief.ask('POST', '/api/drafts/lab/bench')).json().published).toEqual([
    '/lab/bench/one',
    '/lab/bench/two',
  ]);
});

test('binaries that nothing uses are swept from the database, and no others', async () => {
  const [kept, drafted, gone] = ['kept', 'drafted', 'gone'].map((name) => `/api/binaries${JOURNAL}/${name}`);
  for (const url of [kept, drafted + EDIT, gone]) await admin.ask('PUT', url, 'first');
  await admin.ask('PUT', kept, 'second');
  const { blob } = (await admin.node(`${JOURNAL}/gone`)).binaries.data;
  await admin.ask('DELETE', `/api/nodes${JOURNAL}/gone`);
  await database.query("UPDATE site_blobs_v1 SET written = written - interval '2 hours'");
  expect((await graft(['run', 'sweep', '--dev', site.directory])).stdout).toMatch(/Deleted [1-9]/);
  expect(await database.query(`SELECT FROM site_blobs_v1 WHERE id = '${blob}'`)).toEqual([]);
  await admin.ask('POST', `/api/versions${JOURNAL}/kept`, { restore: 1 });
  expect([(await admin.get(kept)).text, (await admin.get(drafted + EDIT)).text]).toEqual(['first', 'first']);
});

test('a view sets its lifetime and varies by user, and a command flushes the cache', async () => {
  site.write({
    'greeting/package.json': {
      name: 'greeting',
      version: '1.0.0',
      type: 'module',
      peerDependencies: { '@site/render-api': '^1' },
    },
    'greeting/index.ts': `import { html } from '@site/render-api';
      let count = 0;
      export const start = ({ services }) => void services.register('render.view', ({ node }, { user, keepFor }) => {
        if (node.properties.title === 'clock') keepFor(0.2);
        return html\`[\${node.properties.title === 'user' ? user()?.name : ''} \${++count}]\`;
      }, { ranking: 1, properties: { type: 'card', view: 'block' } });`,
    'twin.yaml': [
      {
        apiVersion: 'graft.dev/v1alpha1',
        kind: 'ManagedServiceConfig',
        metadata: { name: 'twin' },
        spec: { factoryPid: 'content.user', properties: { password: passwordOf('twin'), roles: ['member'] } },
      },
    ],
  });
  await site.dev().says(/Bundle\/greeting is ready/);
  for (const title of ['user', 'clock']) {
    await admin.change(
      save(`/lab/bench/${title}`, page(title)),
      save(`/lab/bench/${title}/a`, { type: 'card', properties: { title } }),
    );
  }
  const shown = async (user, name) => /\[\w* \d+\]/.exec((await user.get(`/lab/bench/${name}`)).text)[0];
  const twin = actingAs(() => site.dev().url, 'twin');
  await expect.poll(() => shown(twin, 'user')).toContain('twin');
  await expect.poll(async () => (await member.get('/lab/bench/user')).headers.get('x-cache')).toBe('hit');
  const [greeting, time] = [await shown(member, 'user'), await shown(visitor, 'clock')];
  expect(greeting).toContain('member');
  await expect.poll(() => shown(visitor, 'clock')).not.toBe(time);
  expect(await shown(member, 'user')).toBe(greeting);
  expect((await graft(['run', 'flush-cache', '--dev', site.directory])).stdout).toMatch(/Dropped [1-9]/);
  expect(await shown(member, 'user')).not.toBe(greeting);
});

describe('a proxied application', () => {
  let application;
  const home = (
    base,
  ) => `<html><head><title>Café</title><link rel=stylesheet href="a.css"></head><body><nav>Its own</nav>
    <div id="app"><a href="${base}/shop/cart?a=1&amp;b=2" title='"x" &amp; y'>Cart $&</a><a href="https://example.com/">Away</a>
    <img src=/shop/a.png srcset="/shop/a.png 1x, b.png 2x"><form action="order" method=post><input required></form></div></body></html>`;

  beforeAll(async () => {
    application = await startWebServer((request, response) => {
      const latin = { 'content-type': 'text/html; charset=iso-8859-1' };
      if (request.url === '/shop/') response.writeHead(200, latin).end(home(application.url), 'latin1');
      else if (request.url === '/shop/silent') request.resume();
      else if (request.method !== 'POST') response.writeHead(200, { 'content-type': 'text/css' }).end(request.url);
      else {
        const cookies = ['cart=1; Path=/shop; Domain=shop.test', 'site-ticket=stolen'];
        request.pipe(response.writeHead(303, { location: `${application.url}/shop/cart`, 'set-cookie': cookies }));
      }
    });
    await admin.put('/lab/bench/inner', page('Inner', { access: { read: ['member'] } }));
    const proxy = (name, template) => ({
      apiVersion: 'graft.dev/v1alpha1',
      kind: 'ManagedServiceConfig',
      metadata: { name },
      spec: {
        factoryPid: 'render.proxy',
        properties: {
          prefix: `/${name}`,
          upstream: `${application.url}/shop`,
          template,
          fragments: { title: 'title', main: '#app' },
          timeoutMs: 2000,
        },
      },
    });
    site.write({ 'proxies.yaml': [proxy('store', '/lab'), proxy('club', '/lab/bench/inner')] });
    for (const name of ['store', 'club']) await site.dev().says(new RegExp(`ManagedServiceConfig/${name} is ready`));
  });
  afterAll(() => application.close());

  test("stands in the site's template, with its links rewritten", async () => {
    const { text } = await visitor.get('/store/');
    expect(text).toMatch(/^<!doctype html>.*<title>Café<.title>.*href="\/store\/a.css".*class="masthead".*<main><a /s);
    expect(text).toContain(
      'href="/store/cart?a=1&amp;b=2" title="&quot;x&quot; &amp; y">Cart $&</a><a href="https://example.com/">',
    );
    expect(text).toContain('src="/store/a.png" srcset="/store/a.png 1x, /store/b.png 2x"');
    expect(text).toContain('action="/store/order"');
    expect(text).not.toContain('Its own');
    expect((await visitor.get('/store/a.css?v=1')).text).toBe('/shop/a.css?v=1');
    for (const query of ['?workspace=7', EDIT]) {
      expect((await visitor.get(`/store/a.css${query}`)).text).toBe(`/shop/a.css${query}`);
    }
  });

  test("gets forms and its own cookies, but nothing of the site's login", async () => {
    const { status, headers, text } = await member.ask('POST', '/store/order', 'n=2', {
      cookie: 'site-ticket=x; cart=0',
    });
    expect([status, text, headers.get('location'), headers.getSetCookie()]).toEqual([
      303,
      'n=2',
      '/store/cart',
      ['cart=1; Path=/store'],
    ]);
    const sent = application.requests.at(-1).headers;
    expect([sent.cookie, sent.authorization]).toEqual(['cart=0', undefined]);
  });

  test('is reached only below its address, and only by those who may read its template', async () => {
    application.requests.length = 0;
    for (const path of ['/store/..%2fadmin', '/store/a/%2e%2e%5cadmin'])
      expect(await statusOf(visitor.get(path))).toBe(400);
    expect(await statusOf(visitor.get('/club/a.css'))).toBe(404);
    expect(application.requests).toEqual([]);
    expect(await statusOf(member.get('/club/a.css'))).toBe(200);
    expect(await statusOf(visitor.get('/store/silent'))).toBe(502);
  });
});

describe('in a browser', () => {
  const open = useBrowser();

  test('an editor discards and publishes at a mount point, whose own node is read-only', async () => {
    const [board, text] = ['/tour/notes/board', '\nAfter a blank line'];
    const { page: editor } = await open(`${site.dev().url}/edit${board}`);
    const press = (name) => editor.getByRole('button', { name, exact: true }).click();
    await editor.getByLabel('Name').fill('chief');
    await editor.getByLabel('Password').fill(passwordOf('chief'));
    await press('Sign in');
    for (const [button, status] of [
      ['Discard drafts', 404],
      ['Save and publish', 200],
    ] as const) {
      await writer.put(`${board}/snippet${EDIT}`, { type: 'code', properties: { title: 'T', text } });
      await editor.goto(`${site.dev().url}/edit${board}`);
      await press(button);
      await editor.getByText('All is published').waitFor();
      expect(await statusOf(visitor.get(`/api/nodes${board}/snippet`))).toBe(status);
    }
    await editor.getByRole('link', { name: 'snippet' }).click();
    expect(await editor.getByRole('group', { name: 'en' }).getByLabel('text').inputValue()).toBe(text);
  });

  test('an editor previews and publishes a page in two languages, and a visitor sees it only then', async () => {
    const { url } = site.dev();
    const { page: editor, problems } = await open(`${url}/edit/lab/bench`);
    const { page: guest } = await open(`${url}/lab`, { locale: 'fr-FR' });
    const heading = async (tab, path) => (await tab.goto(url + path), tab.locator('h1').textContent());
    const press = (name) => editor.getByRole('button', { name, exact: true }).click();
    const type = (language, title) => editor.getByRole('group', { name: language }).getByLabel('title').fill(title);
    const NEWS = '/lab/bench/news';

    await editor.getByLabel('Name').fill('chief');
    await editor.getByLabel('Password').fill(passwordOf('chief'));
    await press('Sign in');
    await editor.getByLabel('Name').fill('news');
    await editor.getByLabel('Type').selectOption('page');
    await press('Add');
    await type('en', 'Harvest <b>now</b>');
    await type('fr', 'Récolte');
    await press('Save draft');
    for (const [language, title] of [
      ['en', 'Harvest <b>now</b>'],
      ['fr', 'Récolte'],
    ]) {
      await editor.getByRole('link', { name: `Preview in ${language}` }).click();
      expect(await editor.locator('h1').textContent()).toBe(title);
      await editor.getByRole('link', { name: 'Edit it' }).click();
    }
    for (const path of [NEWS, NEWS + EDIT]) expect(await heading(guest, path)).toBe('Nothing grows here');

    await press('Save and publish');
    await editor.getByText('All is published').waitFor();
    expect(await heading(guest, NEWS)).toBe('Récolte');
    expect(await guest.content()).not.toContain('This is a preview');
    await guest.getByRole('navigation', { name: 'Languages' }).getByText('en').click();
    expect(await heading(guest, NEWS)).toBe('Harvest <b>now</b>');

    await type('en', 'Not yet');
    await press('Save draft');
    await editor.getByText('Unpublished changes').waitFor();
    expect([await heading(editor, `${NEWS}${EDIT}&lang=en`), await heading(guest, NEWS)]).toEqual([
      'Not yet',
      'Harvest <b>now</b>',
    ]);

    await admin.put(NEWS, { ...(await admin.node(NEWS)), access: { read: ['member'] } });
    expect([await heading(editor, NEWS), await heading(guest, NEWS)]).toEqual([
      'Harvest <b>now</b>',
      'Nothing grows here',
    ]);
    expect(problems).toEqual([]);
  });
});
