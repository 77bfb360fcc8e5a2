import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { testFolder } from '../support/folders.ts';
import { bundle } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(2);

/** A file that every pod adds lines to, and bundles that can `note` there. */
function journal() {
  const file = join(testFolder({ journal: '' }), 'journal');
  const noting = (name, body, fields = {}) =>
    bundle(
      name,
      `import { appendFileSync } from 'node:fs';
      export async function start(context) {
        const note = (...words) => appendFileSync(${JSON.stringify(file)}, [...words, context.pod.name].join(' ') + '\\n');
        ${body};
        context.http.handler('/${name}', (request, response) => response.end(context.pod.name));
      }`,
      undefined,
      fields,
    );
  return { noting, lines: () => readFileSync(file, 'utf8').split('\n').slice(0, -1) };
}

const coordination = () => rig.engine.summary().coordination;
const podNamed = (name) => rig.pods.find(({ pod }) => pod.name === name);

test('a singleton and a schedule run in one pod, stay without an operator, and follow the role', async () => {
  const { noting, lines } = journal();
  const worker = (version, fields?) =>
    noting(
      'worker',
      `context.component({ name: 'loop', singleton: true, activate: () => note('on ${version}'), deactivate: () => note('off ${version}') });
      context.schedule('tick', '* * * * * *', () => {})`,
      fields,
    );
  await rig.deploy(worker(1));
  await expect.poll(() => coordination().schedules).toMatchObject([{ name: 'tick', lastResult: 'Succeeded' }]);
  const { pod: first, term } = coordination().coordinator;
  const second = rig.pods.find(({ pod }) => pod.name !== first).pod.name;
  await expect.poll(() => rig.statuses.get('Bundle/worker').components).toEqual([{ name: 'loop', state: 'Active' }]);

  await rig.deploy(worker(2, { process: {} }));
  await expect.poll(() => lines().length).toBe(3);
  await rig.killEngine();
  await rig.startEngine();
  expect(coordination().coordinator).toEqual({ pod: first, term });
  rig.engine.setPods(rig.pods.map(({ pod }) => ({ ...pod, terminating: pod.name === first })));
  await expect
    .poll(lines)
    .toEqual([`on 1 ${first}`, `off 1 ${first}`, `on 2 ${first}`, `off 2 ${first}`, `on 2 ${second}`]);
  expect(coordination().coordinator.term).toBeGreaterThan(term);
});

test('a container that restarts with no operator has its name and its migrations, and not the role', async () => {
  const { noting, lines } = journal();
  const code = `await context.migrate('tables', () => note('migrated'));
    context.component({ name: 'loop', singleton: true, activate: () => note('on') })`;
  await rig.deploy(noting('store', code));
  await expect.poll(() => lines().length).toBe(2);
  const { coordinator, migrations } = coordination();
  expect(migrations).toMatchObject([{ bundle: 'store', name: 'tables' }]);
  const holder = podNamed(coordinator.pod);
  await expect.poll(() => readFileSync(join(holder.directory, 'state/plan.json'), 'utf8')).toContain('"store"');

  await rig.killEngine();
  const { bootId } = holder.pod.link.report;
  holder.kill();
  const state = ({ report } = holder.pod.link) => report?.bootId !== bootId && report?.bundles.get('store')?.components;
  await expect.poll(state).toMatchObject([{ state: 'Idle' }]);
  expect([await rig.answers('/store'), lines().length]).toEqual([['pod-0', 'pod-1'], 2]);
  await rig.startEngine();
  await expect.poll(() => lines().map((line) => line.split(' ')[0])).toEqual(['migrated', 'on', 'on']);
});

test('a migration that throws leaves the old version serving', async () => {
  const { noting, lines } = journal();
  await rig.deploy(noting('shop', ''));
  rig.apply(
    noting(
      'shop',
      `await context.migrate('a', () => note('a')); await context.migrate('b', () => { throw new Error('no'); })`,
    ),
  );
  const { message } = await rig.until('Bundle/shop', 'Stalled', 'MigrationFailed');
  expect(message).toMatch(/migration "b": no .*The migration "a" has run, and is not undone\. Version .* still serves/);
  expect([await rig.answers('/shop'), lines().length]).toEqual([['pod-0', 'pod-1'], 1]);
});

test('events for every pod get a warning while there is no broker, and a missing login is named', async () => {
  await rig.deploy(journal().noting('news', `await context.events.publish('news', 1, { scope: 'runtime' })`));
  const warnings = () => rig.statuses.get('Bundle/news').warnings;
  await expect
    .poll(warnings)
    .toMatchObject([{ code: 'BrokerMissing', remedy: expect.stringContaining('events.nats') }]);
  rig.engine.configure({ ...rig.spec, events: { nats: { url: 'nats://127.0.0.1:1', secretRef: { name: 'login' } } } });
  await expect.poll(warnings).toBeUndefined();
  expect(coordination().warnings).toMatchObject([{ code: 'BrokerLoginUnusable' }]);
});
