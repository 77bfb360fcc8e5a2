import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { startWebServer } from '../support/web-server.ts';
import { note, TOKEN, useSite } from '../site/site.ts';

const site = useSite();
const BOARD = '/tour/notes/board';

const config = (name, spec) => ({
  apiVersion: 'graft.dev/v1alpha1',
  kind: 'ManagedServiceConfig',
  metadata: { name },
  spec,
});
const page = (path) => expect.poll(() => site.text(path));
const cacheOf = async (path) => (await site.send(path)).headers.get('x-cache');
const warm = (path) => expect.poll(() => cacheOf(path)).toBe('hit');

describe('pages', () => {
  test('are served with no database, and the terminal says what to try', async () => {
    for (const path of ['/', '/tour/', '/tour/bundles', '/tour/filters', '/tour/notes', '/tour/journal', '/lab?x=1']) {
      expect(await site.send(path), path).toMatchObject({ status: 200, text: expect.stringContaining('<h1>') });
    }
    expect(await site.text('/tour/bundles')).toContain('@site/content-files');
    expect(await site.text('/')).toMatch(/<b>esi<.*<b>snippets<.*<b>skin<.*<b>cache<.*<b>frame</s);
    await site.dev().says(/Try http:\S+\/\n/);
  });

  test.each(['/nowhere', '/tour/try', '/%00', '/tour//', '/__proto__'])('%s is a page that says 404', async (path) => {
    expect(await site.send(path)).toMatchObject({ status: 404, text: expect.stringContaining('Nothing grows here') });
  });

  test('a filter applies only where its condition holds', async () => {
    expect((await site.text('/')).match(/class="frame panel"/g)).toHaveLength(3);
    expect((await site.text('/')).match(/<style>/g)).toHaveLength(1);
  });
});

describe('the REST API', () => {
  test('writes, reads, queries and removes nodes', async () => {
    for (const name of ['b', 'a', 'a/reply']) await site.put(`${BOARD}/${name}`, note(`Quince ${name}`));
    expect((await site.send(`/api/nodes${BOARD}/a`)).json()).toEqual({ path: `${BOARD}/a`, ...note('Quince a') });
    expect(await site.paths('text=QUINCE&type=note&limit=2')).toEqual([`${BOARD}/a`, `${BOARD}/a/reply`]);
    expect(await site.paths(`under=/tour&text=quince&after=${BOARD}/a/reply`)).toEqual([`${BOARD}/b`]);
    expect((await site.remove(`${BOARD}/a`)).status).toBe(204);
    expect(await site.paths('text=quince')).toEqual([`${BOARD}/b`]);
    expect((await site.remove(`${BOARD}/a`)).status).toBe(404);
  });

  test.each([undefined, 'Bearer wrong', `Bearer ${TOKEN}x`, TOKEN])('refuses to write with %s', async (value) => {
    const headers = value ? { authorization: value } : {};
    await site.put(`${BOARD}/guarded`, note('Kept'));
    expect((await site.put(`${BOARD}/guarded`, note('Lost'), headers)).status).toBe(401);
    expect((await site.send(`/api/nodes${BOARD}/guarded`, { method: 'DELETE', headers })).status).toBe(401);
    expect(await site.text(`/api/nodes${BOARD}/guarded`)).toContain('Kept');
  });

  test.each([
    ['a missing property', `${BOARD}/x`, { type: 'note', properties: {} }, 422, 'properties.title'],
    ['an unknown property', `${BOARD}/x`, { type: 'note', properties: { title: 'T', mood: 1 } }, 422, 'mood'],
    ['an unknown type', `${BOARD}/x`, { type: 'constructor', properties: {} }, 422, 'card, code, include, note'],
    ['NUL', `${BOARD}/x`, note('a\0b'), 422, 'NUL'],
    ['a bad path', `${BOARD}/X%20Y`, note('T'), 422, 'lower-case'],
    ['a missing parent', `${BOARD}/x/y`, note('T'), 409, `${BOARD}/x`],
    ['a read-only mount', '/tour/x', note('T'), 403, `/lab/bench or ${BOARD}`],
    ['broken JSON', `${BOARD}/x`, '{', 400, 'JSON'],
    ['no node', `${BOARD}/x`, [], 400, 'object'],
    ['a large body', `${BOARD}/x`, note('T', 'x'.repeat(66_000)), 413, '65536 bytes'],
  ])('refuses %s', async (_, path, node, status, words) => {
    const answer = await site.put(path, node);
    expect([answer.status, answer.json().error]).toEqual([status, expect.stringContaining(words)]);
    expect((await site.send(`/api/nodes${path}`)).status).toBe(404);
  });

  test.each(['limit=501', 'text=%00', 'under=..', 'typo=1'])('refuses the query %s', async (query) => {
    expect((await site.send(`/api/nodes?${query}`)).status).toBe(400);
  });

  test('every node in the files is valid for its type', async () => {
    const nodes = (await site.send('/api/nodes?limit=500')).json();
    expect(nodes.length).toBeGreaterThan(30);
    for (const node of nodes) expect((await site.put(`${BOARD}/copy`, node)).status, node.path).toBe(200);
    await site.remove(`${BOARD}/copy`);
  });

  test('takes the types of a bundle for as long as it is installed', async () => {
    const put = async () => (await site.put(`${BOARD}/poll`, { type: 'poll', properties: { votes: 1 } })).status;
    site.write({
      'polls/package.json': { name: 'polls', version: '1.0.0', type: 'module', exports: './index.ts', nodeTypes: '.' },
      'polls/index.ts': `import { z } from 'zod'; export default [{ name: 'poll', schema: z.object({ votes: z.number() }) }];`,
    });
    await expect.poll(put).toBe(200);
    rmSync(join(site.directory, 'polls'), { recursive: true });
    await expect.poll(put).toBe(422);
    expect((await site.send('/tour/notes')).status).toBe(200);
  });
});

test('a type with a date is listed, and its nodes hold the date as text', async () => {
  site.write({
    'events/package.json': { name: 'events', version: '1.0.0', type: 'module', exports: './index.ts', nodeTypes: '.' },
    'events/index.ts': `import { z } from 'zod';
      export default [{ name: 'event', schema: z.object({ at: z.coerce.date(), code: z.string().transform(Number).optional() }) }];`,
  });
  const listed = async () => (await site.send('/api/types')).json().find(({ name }) => name === 'event')?.schema;
  await expect.poll(listed).toMatchObject({ properties: { at: { type: 'string', format: 'date-time' } } });
  await site.put(`${BOARD}/fair`, { type: 'event', properties: { at: '2031-05-01' } });
  expect(await site.paths('text=2031-05-01T00')).toEqual([`${BOARD}/fair`]);
  await site.remove(`${BOARD}/fair`);
  rmSync(join(site.directory, 'events'), { recursive: true });
  await expect.poll(listed).toBeUndefined();
});

test('a provider that has only save and remove is writable', async () => {
  site.write({
    'shelf/package.json': { name: 'shelf', version: '1.0.0', type: 'module', exports: './index.ts' },
    'shelf/index.ts': `const nodes = new Map();
      export const start = ({ services }) => void services.register('content.provider', {
        mount: '/lab/refusal', get: async (path) => nodes.get(path), find: async () => [...nodes.values()],
        save: async (node) => void nodes.set(node.path, node), remove: async (path) => void nodes.delete(path),
      });`,
  });
  await expect.poll(async () => (await site.put('/lab/refusal/a', note('Shelved'))).status).toBe(200);
  expect(await site.text('/lab')).toContain('Shelved');
  expect((await site.remove('/lab/refusal/a')).status).toBe(204);
  expect(await site.text('/lab')).not.toContain('Shelved');
  rmSync(join(site.directory, 'shelf'), { recursive: true });
  await page('/lab').toContain('Terminal');
});

describe('HTML filtering', () => {
  const stored = async (path, body) => {
    const answer = (await site.put(path, note('Title', body))).json();
    return answer.error ?? answer.properties.body;
  };

  test('sanitizes by default, and a title stays text', async () => {
    const body =
      '<p onclick="x()">Hi<script>x()</script><a href="javascript:x()">!</a><esi:include src="/inventory"/></p>';
    expect(await stored(`${BOARD}/dirty`, body)).toBe('<p>Hi<a>!</a></p>');
    await site.put(`${BOARD}/title`, note('<esi:include src="/inventory"/> $& </body>'));
    expect(await site.text('/tour/notes')).toContain(
      '&#60;esi:include src=&#34;/inventory&#34;/&#62; $&#38; &#60;/body',
    );
  });

  test('rejects on the site that is set to, and names the markup', async () => {
    expect(await stored('/lab/bench/x', '<p style="a:b">Hi<img src=x></p>')).toMatch(
      /<p style>, <img>, <img src> in body/,
    );
    expect(await stored('/lab/bench/x', '<a href="https://example.com">a</a><a href="javascript:x">b</a>')).toContain(
      'allow <a href>',
    );
    expect((await site.send('/api/nodes/lab/bench/x')).status).toBe(404);
    expect(await stored('/lab/bench/x', "<P>Fish & chips<br><a href='tel:1'>é</a>")).toBe(
      '<p>Fish &amp; chips<br /><a href="tel:1">é</a></p>',
    );
  });

  test('takes each setting from the site, or else the global config, or else the default', async () => {
    site.edit('settings.yaml', 'schemes: [https, mailto, tel]', 'tags: [mark]');
    await expect.poll(() => stored(`${BOARD}/x`, '<mark>a</mark><em>b</em>')).toBe('<mark>a</mark>b');
    expect(await stored('/lab/bench/x', '<mark>a</mark><em>b</em>')).toContain('allow <em> in');
    site.edit('settings.yaml', 'mode: reject', 'tags: [em]');
    await expect.poll(() => stored('/lab/bench/x', '<mark>a</mark><em>b</em>')).toBe('a<em>b</em>');
    expect(await stored(`${BOARD}/x`, '<mark>a</mark><em>b</em>')).toBe('<mark>a</mark>b');
  });
});

describe('with a warm cache', () => {
  test('a write and a removal show at the very next load', async () => {
    await warm('/tour/notes');
    await site.put(`${BOARD}/fresh`, note('Medlar'));
    expect(await site.text('/tour/notes')).toContain('Medlar');
    await warm('/tour/notes');
    await site.remove(`${BOARD}/fresh`);
    expect(await site.text('/tour/notes')).not.toContain('Medlar');
  });

  test.each([
    ['a config', 'settings.yaml', 'tour: 155', 'tour: 31', '--hue: 31'],
    ['a filter inside the cache', 'skin/index.ts', 'class="frame ', 'class="edited frame ', 'class="edited frame'],
    ['a view', 'blocks/index.ts', '<h2>', '<h2 class="edited">', '<h2 class="edited">'],
    ['a file of content', 'content-files/content/tour.yaml', 'Three things', 'Some things', 'Some things'],
  ])('an edit of %s shows', async (_, file, from, to, shown) => {
    await warm('/');
    site.edit(file, from, to);
    await page('/').toContain(shown);
  });

  test('snippets go to their four places, the site’s before the page’s', async () => {
    const snippets = (tag) =>
      Object.fromEntries(['headStart', 'headEnd', 'bodyStart', 'bodyEnd'].map((place) => [place, `<!--${tag} $&-->`]));
    await warm('/lab');
    site.write({
      'snippets.yaml': [
        config('a', { factoryPid: 'render.snippets', properties: { page: '/lab', ...snippets('page') } }),
        config('b', { factoryPid: 'render.snippets', properties: { site: 'lab', ...snippets('site') } }),
      ],
    });
    const both = '<!--site $&--><!--page $&-->';
    await page('/lab').toContain(`<head>${both}`);
    const text = await site.text('/lab');
    for (const place of [`${both}</head>`, `<body>${both}`, `${both}</body>`]) expect(text).toContain(place);
    expect(await site.text('/tour')).not.toContain('<!--site');
    expect(await site.text('/tour')).not.toContain('noindex');
    expect(await site.text('/tour/notes')).toContain('noindex');
  });

  test('the filter that the site teaches comes and goes', async () => {
    const { children } = parse(site.read('content-files/content/tour/filters.yaml')).children.write;
    const timing = async (path) => (await site.send(path)).headers.get('server-timing');
    site.write(Object.fromEntries([children.code, children.package].map(({ title, text }) => [title, text])));
    await expect.poll(() => timing('/')).toMatch(/^render;dur=/);
    expect(await timing('/lab')).toBeNull();
    rmSync(join(site.directory, 'timing'), { recursive: true });
    await expect.poll(() => timing('/')).toBeNull();
  });

  test('a stopped filter leaves the chain, and a broken one never enters it', async () => {
    await warm('/');
    site.edit('features.yaml', '{ name: skin,', '{ name: skin, state: Stopped,');
    await page('/').not.toMatch(/<style>|frame panel/);
    site.edit('features.yaml', ' state: Stopped,', '');
    await page('/').toMatch(/<style>.*frame panel/s);

    const line = '  const configs =';
    site.edit('snippets/index.ts', line, `  throw new Error('Blight');\n${line}`);
    await site.dev().says(/Blight[^]*index\.ts:\d+/);
    expect(await site.text('/')).toContain('class="banner"');
    const from = site.dev().output().length;
    site.edit('snippets/index.ts', `  throw new Error('Blight');\n`, '');
    await site.dev().says(/Feature\/site-filters is ready/, from);
  });

  test('notes outlast an update of the bundle that holds them', async () => {
    await site.put(`${BOARD}/lasting`, note('Damson'));
    site.edit('content-memory/package.json', 'Mounts writable', 'Still mounts writable');
    await page('/tour/bundles').toContain('Still mounts writable');
    expect(await site.text('/tour/notes')).toContain('Damson');
  });

  test('notes outlast a return to a bundle that knows only a map of nodes, as the first version did', async () => {
    const current = site.read('content-memory/index.ts');
    const first = `import { select } from '@site/content-api';
      export const handover = ({ previous }) => previous;
      export const start = ({ previous, services }) => void services.register('content.provider', {
        mount: '${BOARD}',
        get: async (path) => previous.get(path),
        find: async (query) => select(previous.values(), query),
      });`;
    for (const [source, status] of [
      [first, 403],
      [current, 200],
    ]) {
      site.write({ 'content-memory/index.ts': source });
      await expect.poll(async () => (await site.put(`${BOARD}/later`, note('Sloe'))).status).toBe(status);
      expect(await site.text('/tour/notes')).toContain('Damson');
    }
  });
});

describe('esi:include', () => {
  let upstream, stranger;
  let count = 0;

  beforeAll(async () => {
    stranger = await startWebServer((_, response) => response.end('stranger'));
    const routes = {
      '/parts/count': (response) => response.end(`count ${++count} $&`),
      '/parts/loop': (response) => response.end('loop <esi:include src="/shop/loop"/>'),
      '/parts/many': (response) => response.end('<esi:include src="/shop/count"></esi:include>'.repeat(100)),
      '/parts/redirect': (response) => response.writeHead(302, { location: stranger.url }).end('moved'),
      '/parts/large': (response) => response.end('x'.repeat(300_000)),
      '/parts/tags': (response) =>
        response.end(
          'a<esi:remove><esi:include src="/shop/count"/>plain</esi:remove><!--esi b--><esi:comment text="x"/>',
        ),
      '/parts/silent': () => {},
    };
    const missing = (response) => response.writeHead(404).end('missing');
    upstream = await startWebServer((request, response) => (routes[request.url!] ?? missing)(response));
  });
  afterAll(() => Promise.all([upstream.close(), stranger.close()]));

  let round = 0;
  /** Puts includes on /lab, and gives a way to load what each becomes. */
  async function including(...sources: string[]) {
    const tags = sources.map((src) => `[[<esi:include src="${src}"/>]]`).join('');
    const upstreams = { shop: `${upstream.url}/parts`, self: '/' };
    site.write({
      'esi.yaml': [
        config('esi', { pid: 'render.esi', properties: { upstreams, timeoutMs: 3000 } }),
        config('tags', {
          factoryPid: 'render.snippets',
          properties: { page: '/lab', bodyEnd: `round ${++round}${tags}` },
        }),
      ],
    });
    const unfilled = async () => (await site.send('/lab', { headers: { 'surrogate-capability': 'test' } })).text;
    await expect.poll(unfilled).toContain(`round ${round}${tags}`);
    return async () => Array.from((await site.text('/lab')).matchAll(/\[\[(.*?)\]\]/gs), ([, filled]) => filled);
  }

  test('is fetched at each load of a cached page, without the visitor’s headers', async () => {
    const load = await including('/shop/count');
    await expect.poll(load).toEqual([expect.stringContaining('count')]);
    const { text, headers } = await site.send('/lab', { headers: { cookie: 'a=b' } });
    expect(headers.get('x-cache')).toBe('hit');
    expect(text).toContain(`[[count ${count} $&]]`);
    expect(count).toBeGreaterThan(1);
    expect(upstream.requests.at(-1).headers.cookie).toBeUndefined();
  });

  test('reaches nothing but its upstreams', async () => {
    const away = [
      stranger.url,
      `//127.0.0.1:${stranger.port}`,
      `/shop/${stranger.url}`,
      '/shop/redirect',
      '/constructor/x',
    ];
    const up = ['/shop/../admin', '/shop/%2e%2e/admin', '/shop/..%2fadmin', '/shop/..\\admin'];
    const load = await including(...away, ...up);
    expect(await load()).toEqual(Array(9).fill(''));
    expect(stranger.requests).toEqual([]);
    expect(upstream.requests.filter(({ url }) => url.includes('admin'))).toEqual([]);
  });

  test('leaves out what fails, is too large or is too slow, and stops at its depth', async () => {
    const load = await including('/shop/gone', '/shop/large', '/shop/silent', '/shop/loop');
    expect(await load()).toEqual(['', '', '', 'loop loop loop ']);
    await site.dev().says(/Left out an include: the upstream answered 404/);
  });

  test('no other ESI tag reaches the browser', async () => {
    expect(await (await including('/shop/tags'))()).toEqual(['a b']);
  });

  test('stops at 32 for a page', async () => {
    const [filled] = await (await including('/shop/many'))();
    expect(filled.match(/count/g)).toHaveLength(31);
  });

  test('ends when a page includes itself', async () => {
    await including('/self/lab');
    expect((await site.text('/lab')).match(/<h1>/g)).toHaveLength(4);
  });
});
