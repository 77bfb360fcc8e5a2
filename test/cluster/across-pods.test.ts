import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { RELEASE } from '../../scripts/kind/install.ts';
import { graft } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { login, startNats } from '../support/nats.ts';
import { useJournal } from './support/journal.ts';
import { graftIn, hostAddress, inline, kubectl, runtime, secret, useNamespace } from './support/index.ts';

const ns = useNamespace('across-pods');
const journal = useJournal(ns);
const folder = useFolders();
const spec = { replicas: 3, rollout: { canarySeconds: 0 } };
const podNames = async () => (await ns.readyPods(3)).map(({ metadata }) => metadata.name).sort();

beforeAll(async () => {
  await ns.deploy(runtime(spec), journal.library);
  await ns.readyPods(3);
});

test('a migration runs once, a failing one leaves the old version serving, and a new pod runs none', async () => {
  const shop = (version: number, more = '') =>
    journal.writing(
      'shop',
      `await context.migrate('tables', () => write('tables'));
      ${more};
      context.http.handler('/shop', (request, response) => response.end('${version}'));`,
    );
  const index = `await context.migrate('index', () => write('index'))`;
  await ns.deploy(shop(1));
  await ns.apply(
    shop(2, `${index}; await context.migrate('column', () => pool.query('ALTER TABLE absent ADD n int'))`),
  );
  expect((await ns.stalled('bundle/shop')).fault).toMatchObject({
    code: 'MigrationFailed',
    message: expect.stringContaining('"absent" does not exist'),
    remedy: expect.stringContaining('"index" has run, and is not undone'),
  });
  expect(await ns.askPods('/shop')).toEqual(['1', '1', '1']);

  await ns.deploy(shop(3, `${index}; await context.migrate('column', () => write('column'))`));
  await ns.kubectl('delete', 'pod', (await podNames())[0], '--wait=false');
  await ns.readyPods(3);
  expect(await ns.askPods('/shop')).toEqual(['3', '3', '3']);
  expect((await journal.rows()).map(({ event }) => event)).toEqual(['tables', 'index', 'column']);
  expect(await graftIn(ns)('status')).toMatch(/tables +shop .*\nindex +shop .*\ncolumn +shop/);
});

test('an event reaches every pod through a broker with a login, and each hears of its restart', async () => {
  const broker = await startNats(login('graft', 'marker-of-a-secret'), await hostAddress());
  onTestFinished(broker.close);
  await ns.deploy(
    inline(
      'news',
      `export function start({ events, http }) {
        const heard = [];
        events.subscribe('*', (word, topic) => heard.push(word ?? topic));
        http.fastify('/news', async (app) => {
          app.get('/', async () => heard);
          app.get('/:word', ({ params }) => events.publish('news', params.word, { scope: 'runtime' }).then(() => 'sent'));
        });
      }`,
    ),
  );
  const [first, second] = await podNames();
  const last = async () => (await ns.askPods('/news')).map((heard) => heard.at(-1));
  await ns.askPod(first, '/news/alone');
  await ns.until('bundle/news', ({ status }) => status.warnings?.[0].code === 'BrokerMissing');

  const identities = await ns.identities();
  await ns.deploy(
    secret('nats', { username: 'graft', password: 'marker-of-a-secret' }),
    runtime({ ...spec, events: { nats: { url: broker.url, secretRef: { name: 'nats' } } } }),
  );
  await expect.poll(last).toEqual(Array(3).fill('graft/missed'));
  await ns.askPod(first, '/news/one');
  await expect.poll(last).toEqual(Array(3).fill('one'));
  await ns.until('bundle/news', ({ status }) => !status.warnings);

  await broker.stop();
  await ns.until('runtime/default', ({ status }) => status.warnings?.[0].code === 'BrokerUnreachable');
  await broker.start();
  await expect.poll(last).toEqual(Array(3).fill('graft/missed'));
  await ns.askPod(second, '/news/two');
  await expect.poll(last).toEqual(Array(3).fill('two'));
  await ns.until('runtime/default', ({ status }) => !status.warnings);
  expect(await ns.identities()).toEqual(identities);
  expect(await ns.logs()).not.toContain('marker-of-a-secret');
});

test("graft run works with the chart's role, and not without the right to port-forward", async () => {
  async function user(name: string, role: string) {
    await ns.kubectl('create', 'serviceaccount', name);
    await ns.kubectl('create', 'rolebinding', name, `--clusterrole=${role}`, `--serviceaccount=${ns.name}:${name}`);
    const config = JSON.parse(await kubectl('config', 'view', '--raw', '--minify', '--output=json'));
    config.users[0].user = { token: (await ns.kubectl('create', 'token', name)).trim() };
    const flags = ['--namespace', ns.name, '--kubeconfig', join(folder({ config }), 'config')];
    return (...args: string[]) => graft(['run', ...flags, ...args]);
  }
  await ns.deploy(
    inline(
      'tools',
      `export function start(context) {
        context.command('where', { description: 'Names its pod', run: (args) => [...Object.values(context.pod), ...args].join(' ') });
        context.command('count', { *run() { for (let line = 1; line <= 20000; line++) yield line; } });
        context.command('fail', { run() { throw Object.assign(new Error('no good'), { exitCode: 4 }); } });
      }`,
      { process: {} },
    ),
  );
  const [runner, viewer] = [await user('runner', `${RELEASE}-run`), await user('viewer', 'view')];

  expect((await runner()).stdout).toMatch(/where +tools +default +Names its pod/);
  const everywhere = await runner('where', '--all-pods', '--', '--loud');
  expect(everywhere.stdout.trim().split('\n').sort()).toEqual(
    (await podNames()).map((pod) => `${pod}: ${pod} default ${ns.name} --loud`),
  );
  expect((await runner('count')).stdout.split('\n').slice(19_999)).toEqual(['20000', '']);
  expect(await runner('fail')).toEqual({ code: 4, stdout: '', stderr: 'fail failed: no good\n' });
  expect(await viewer('where')).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^ClusterAccessDenied: .*pods\/portforward/),
  });
});
