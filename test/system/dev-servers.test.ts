import { randomBytes } from 'node:crypto';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { specToWrite } from '../../cli/manifests/release.ts';
import { GRAFT, graft, launch } from '../support/cli.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { bundle } from '../support/resources.ts';

const server = (word) =>
  `require('http').createServer((request, response) => response.end('${word} ' + request.url)).listen(process.env.PORT ?? 0, '127.0.0.1');`;
const application = { 'package.json': { name: 'shop', main: 'a.js' }, 'a.js': server('a'), 'b.js': server('b') };
const manifest = (process) => ({
  'graft.yaml': [{ ...bundle('shop', ''), spec: { source: { npm: { package: 'shop' } }, process } }],
});

function dev(directory, ...flags) {
  const running = launch([...GRAFT, 'dev', directory, '--port', '0', '--console-port', '0', ...flags]);
  onTestFinished(async () => void (await running.stop()));
  return running;
}

const ask = (url, host = 'localhost') =>
  new Promise((resolve, reject) => {
    get(url, { headers: { host } }, (answer) =>
      resolve(answer.statusCode === 200 ? text(answer) : answer.resume().statusCode),
    ).on('error', reject);
  });

test('dev serves a folder at a route and a host with no manifest, and deploys none of its subfolders', async () => {
  const directory = testFolder({ ...application, 'client/package.json': { name: 'client' } });
  const running = dev(directory, '--route', '/shop', '--host', 'Shop.example.com');
  const [, url] = await running.says(/Try (\S+\/shop) with the header Host: shop.example.com/);
  expect([await ask(`${url}/cart`, 'shop.example.com:80'), await ask(url)]).toEqual(['a /cart', 404]);
  expect(running.output()).not.toContain('client');
});

test('dev points a server to --route, and packs it again when a manifest gives it a process', async () => {
  const directory = testFolder(application);
  const running = dev(directory);
  await running.says(/is an ordinary server.*--route \//);
  writeFiles(directory, manifest({ route: '/', entry: 'b.js' }));
  const [, url] = await running.says(/Try (\S+)/);
  expect(await ask(url)).toBe('b /');
});

test.each([
  [['--host', 'a'], '--host goes with --route'],
  [['--entry', 'a.js'], '--entry goes with --route or --process'],
  [['--route', 'shop'], '--route must be a path such as'],
  [['--route', '/', '--entry', '../a.js'], '--entry must be the path of a file inside the package'],
])('deploy refuses %j', async (flags, words) => {
  expect(await graft(['deploy', testFolder(application), ...flags])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(words),
  });
});

test('deploy names --image for a large server before it needs a cluster', async () => {
  const directory = testFolder({ ...application, 'noise.bin': randomBytes(17 * 2 ** 20) });
  expect((await graft(['deploy', directory, '--route', '/shop'])).stderr).toMatch(/ArtifactNeedsRegistry[^]*--image/);
});

test("the flags leave the rest of a Bundle's process as it is in the cluster", () => {
  const declared = { implied: true, written: { spec: { source: {}, process: { route: '/new' } } } };
  const live = { spec: { source: {}, process: { route: '/old', memory: '256Mi', instances: 2 } } };
  expect(specToWrite(declared, live).process).toEqual({ route: '/new', memory: '256Mi', instances: 2 });
});
