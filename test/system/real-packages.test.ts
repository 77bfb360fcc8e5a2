import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import Fastify from 'fastify';
import { create } from 'tar';
import { expect, onTestFinished, test } from 'vitest';
import { packArchive, packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, folderOf, loaded, ROOT } from '../loader/harness.ts';

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

async function embedding(names, sources) {
  const dependencies = Object.fromEntries(names.map((name) => [name, devDependencies[name]]));
  const folder = folderOf({ 'package.json': { type: 'module', dependencies }, ...sources });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return exportsOf(await packDirectory(folder, { defaultName: 'sample' }));
}

async function portOf(server) {
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

test('a bundle embeds express', async () => {
  const { server } = await embedding(['express'], {
    'index.ts': `import express from 'express'; import { createServer } from 'node:http';
      export const server = createServer(express().use(express.json()).post('/:id', (q, r) => r.json({ ...q.params, ...q.body })));`,
  });
  const request = { method: 'POST', body: '{"é":1}', headers: { 'content-type': 'application/json' } };
  expect(await (await fetch(`http://127.0.0.1:${await portOf(server)}/7`, request)).json()).toEqual({ id: '7', é: 1 });
});

test('a bundle embeds pg', async () => {
  const { connect, native } = await embedding(['pg'], {
    'index.js': `import pg, { Pool } from 'pg'; export const native = pg.native;
      export const connect = (port) => new Pool({ host: '127.0.0.1', port, user: 'shop', ssl: false }).query('select 1');`,
  });
  let greeting = '';
  const port = await portOf(
    createServer((socket) => socket.once('data', (data) => socket.end(void (greeting = String(data))))),
  );
  await expect(connect(port)).rejects.toThrow('Connection terminated');
  expect(greeting).toContain('user\0shop');
  expect(native).toBeNull();
});

test('a bundle uses @fastify/cors and @fastify/static', async () => {
  const { plugin } = await embedding(['@fastify/cors', '@fastify/static'], {
    'index.js': `import cors from '@fastify/cors'; import files from '@fastify/static';
      export const plugin = async (app) => { await app.register(cors).register(files, { root: import.meta.dirname + '/public' }); };`,
    'public/a.css': 'a {}',
  });
  const { body, headers } = await Fastify()
    .register(plugin)
    .inject({ url: '/a.css', headers: { origin: 'https://example.com' } });
  expect([body, headers['content-type'], headers['access-control-allow-origin']]).toEqual([
    'a {}',
    'text/css; charset=utf-8',
    '*',
  ]);
});

async function library(name) {
  const tarball = create({ cwd: join(ROOT, 'node_modules'), sync: true }, [name]).read();
  return (await loaded(await packArchive(tarball, { defaultName: name }))).code;
}

test('lodash 3 and 4 are library bundles side by side', async () => {
  const sources = {
    'package.json': { peerDependencies: { lodash: '*' } },
    'index.js': `import _, { chunk } from 'lodash'; export const result = [_.VERSION[0], chunk([1, 2, 3], 2)];`,
  };
  const [three, four] = [await library('lodash-3'), await library('lodash')];
  expect((await exportsOf(sources, { lodash: three })).result).toEqual(['3', [[1, 2], [3]]]);
  expect((await exportsOf(sources, { lodash: four })).result).toEqual(['4', [[1, 2], [3]]]);
  expect(four.require('./fp').map(String)([1])).toEqual(['1']);
});

test('date-fns is a library bundle', async () => {
  const { result } = await exportsOf(
    {
      'package.json': { peerDependencies: { 'date-fns': '^4' } },
      'index.js': `import { format } from 'date-fns'; import { fr } from 'date-fns/locale/fr';
        export const result = format(new Date(2020, 1, 3), 'd MMMM', { locale: fr });`,
    },
    { 'date-fns': await library('date-fns') },
  );
  expect(result).toBe('3 février');
});
