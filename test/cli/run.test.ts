// `graft run` against local mode, and what the reports and the console show of coordination.
import { once } from 'node:events';
import { request } from 'node:http';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { startConsole } from '../../cli/console/server.ts';
import { announcedPort } from '../../cli/local/announcement.ts';
import { render } from '../../cli/output/terminal.ts';
import { configLines, effectiveConfigs } from '../../cli/report/config.ts';
import { pidSchemas } from '../../cli/report/schemas.ts';
import { statusLines } from '../../cli/report/status.ts';
import { graft, GRAFT, launch } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { bundle, config } from '../support/resources.ts';
import { useSession } from './session.ts';

const TOOLS = `import { z } from 'zod';
export async function start(context) {
  let settings, ended = 'not yet';
  const schema = z.object({ word: z.string().describe('The <b>password'), size: z.int().default(4) });
  context.config.register('tools', { schema, updated: (value) => (settings = value) });
  await context.migrate('create-tables', () => {});
  context.schedule('sweep', '* * * * * *', () => {}, { timezone: 'Europe/Paris' });
  context.command('echo', { description: 'Prints its arguments', run: (args) => JSON.stringify(args) });
  context.command('leak', { run: () => 'It is ' + settings.word + '\\u001b[2J' });
  context.command('fail', { run: (_, { print }) => (print('so far'), Promise.reject(Object.assign(new Error('no good'), { exitCode: 3 }))) });
  context.command('flood', { *run() { for (let line = 0; line < 20000; line++) yield 'line ' + line; } });
  context.command('watch', {
    run: (_, { print, signal }) => (print('watching'), new Promise((resolve) => (signal.onabort = resolve)).then(() => void (ended = 'aborted'))),
  });
  context.command('ended', { run: () => ended });
  context.command('twin', { run: () => 'tools' });
}`;

const folder = useFolders();
const directory = folder({
  'all.yaml': [
    bundle('tools', TOOLS),
    bundle('other', `export const start = (context) => void context.command('twin', { run: () => context.pod });`),
    config('tools', {}, { valuesFrom: [{ secretRef: { name: 'login' } }] }),
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData: { word: 'marker-of-a-secret' } },
  ],
});
const local = useSession(directory);
const run = (...args) => graft(['run', '--dev', directory, ...args]);
beforeAll(() => local.settled());

test('lists the commands', async () => {
  expect((await run()).stdout).toMatch(
    /^COMMAND +BUNDLE +RUNTIME +DESCRIPTION\necho +tools +default +Prints its arguments\n/,
  );
  expect(JSON.parse((await run('-o', 'json')).stdout)).toHaveLength(8);
});

test('passes the arguments on as they are, and the output masked and harmless', async () => {
  const args = ['é $HOME', '', '-n=1', '--help'];
  expect(await run('echo', '--', ...args)).toEqual({ code: 0, stdout: `${JSON.stringify(args)}\n`, stderr: '' });
  expect((await run('leak', '--all-pods')).stdout).toBe('local: It is ***\\u001b[2J\n');
  expect((await run('flood')).stdout.split('\n').slice(19_999)).toEqual(['line 19999', '']);
  expect(JSON.parse((await run('other/twin')).stdout)).toEqual({
    name: 'local',
    runtime: 'default',
    namespace: 'local',
  });
});

test('passes failure on as its exit code', async () => {
  expect(await run('fail')).toEqual({ code: 3, stdout: 'so far\n', stderr: 'fail failed: no good\n' });
  expect(
    (await run('fail', '-o', 'json')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toEqual([
    { pod: 'local', output: 'so far' },
    { pod: 'local', exitCode: 3, error: 'no good' },
  ]);
  expect(await run('nothing')).toMatchObject({ code: 1, stderr: expect.stringMatching(/^CommandUnknown/) });
  expect((await run('twin')).stderr).toMatch(/^CommandAmbiguous: .*other\/twin/);
  expect(await graft(['run', '--dev', folder()])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^NoPodToRunIn/),
  });
});

test('streams, and aborts the command at Ctrl-C', async () => {
  const watching = launch([...GRAFT, 'run', 'watch', '--dev', directory]);
  await watching.says(/watching/);
  expect(await watching.stop()).toBe(130);
  await expect.poll(async () => (await run('ended')).stdout).toBe('aborted\n');
});

test.each([
  [403, { host: 'localhost' }, '{"name":"echo","args":[]}'],
  [403, { host: 'localhost', 'x-graft-command': '1', origin: 'http://example.com' }, '{"name":"echo","args":[]}'],
  [403, { host: 'example.com', 'x-graft-command': '1' }, '{"name":"echo","args":[]}'],
  [400, { host: 'localhost', 'x-graft-command': '1' }, '{"name":"echo","args":[1]}'],
  [400, { host: 'localhost', 'x-graft-command': '1' }, 'echo'],
])('the pod answers %i to %j with %s', async (status, headers, body) => {
  const sent = request({
    host: '127.0.0.1',
    port: await announcedPort(directory),
    path: '/commands',
    method: 'POST',
    headers,
  });
  const [response] = await once(sent.end(body), 'response');
  expect(response.resume().statusCode).toBe(status);
});

test('status, config and the console show the coordinator, the schedules, the migrations and the schemas', async () => {
  await expect
    .poll(async () => render(statusLines(await local.view())))
    .toMatch(
      /Coordinator: local, term \d+\n\n.*\nsweep .* Europe\/Paris +coordinator +\S+Z Succeeded +\S+Z\n\n.*\ncreate-tables +tools/,
    );
  const view = await local.view();
  expect(render(configLines(effectiveConfigs(view), pidSchemas(view)))).toMatch(
    /Schema of tools .*\n.*\nword +string +\(required\) +The <b>password\nsize +integer +4 /,
  );

  const web = await startConsole({ get: async () => view, onChange: () => () => {} }, { port: 0 });
  onTestFinished(web.close);
  const words = async (path) =>
    (await (await fetch(web.url + path)).text()).replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
  expect(await words('/')).toMatch(/local Current Coordinator .*Schedules .*sweep .*Migrations .*create-tables/);
  for (const path of ['/config', '/resource?name=Bundle/tools'])
    expect(await words(path)).toMatch(/Schema of tools .*word string \(required\) The &\S+;b&\S+;password/);
});
