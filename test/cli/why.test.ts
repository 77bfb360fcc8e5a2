import { beforeAll, describe, expect, test } from 'vitest';
import { explain } from '../../cli/explain/explain.ts';
import { render } from '../../cli/output/terminal.ts';
import { remarks } from '../../cli/report/status.ts';
import { whyLines } from '../../cli/report/why.ts';
import { useFolders } from '../support/folders.ts';
import { answering, bundle, config, feature, inline } from '../support/resources.ts';
import { useSession } from './session.ts';

const folder = useFolders();
const LIBRARY = 'export const value = 1;';
const needing = (name, peers, fields = {}) =>
  bundle(name, LIBRARY, { version: '1.0.0', peerDependencies: peers }, fields);
const component = (name, fields) =>
  bundle(
    name,
    `export function start(context) { context.component({ name: 'main', activate() { return {}; }, ${fields} }); }`,
  );
const fromSecret = (name) => config(name, {}, { valuesFrom: [{ secretRef: { name: 'absent' } }] });

/** Each chain as `subject: reason` steps. */
const outline = (view, name) =>
  explain(view, name).chains.map((chain) => chain.map(({ subject, reason }) => `${subject}: ${reason}`));
const root = (view, name) => explain(view, name).chains[0].at(-1);

describe('with many things stuck', () => {
  const local = useSession(
    folder({
      'all.yaml': [
        needing('lonely', { nowhere: '^2' }),
        needing('top', { middle: '^1' }),
        needing('middle', { bottom: '^1' }),
        bundle('bottom', `export function start() {\n  throw new Error('no database');\n}`, { version: '1.0.0' }),
        bundle('garbled', 'export const = 1;', { version: '1.0.0' }),
        needing('reader', { garbled: '*' }),
        feature('shop', { requires: [{ name: 'payments', version: '^1' }] }),
        feature('blog', { bundles: [{ name: 'posts', source: inline(`throw new Error('bad post');`) }] }),
        feature('site', { requires: [{ name: 'blog' }] }),
        feature('search', { install: 'OnDemand', bundles: [{ name: 'index', source: inline('export const = 1;') }] }),
        feature('portal', { requires: [{ name: 'search' }] }),
        ...['garbled', 'lonely'].map((peer) =>
          feature(`with-${peer}`, {
            bundles: [
              { name: 'part', source: inline(LIBRARY, { name: `on-${peer}`, peerDependencies: { [peer]: '*' } }) },
            ],
          }),
        ),
        fromSecret('database'),
        component('store', `config: 'database'`),
        component('pools', `config: { factoryPid: 'pool' }`),
        component('unset', `config: 'nobody'`),
        bundle(
          'french',
          `export function start(context) { context.services.register('greeter', {}, { properties: { lang: 'fr' } }); }`,
        ),
        component('picky', `requires: { greeter: { service: 'greeter', filter: '(lang=de)' } }`),
        component('hen', `requires: { egg: 'laid' }, provides: 'hatched'`),
        component('egg', `requires: { hen: 'hatched' }, provides: 'laid'`),
        component('farm', `requires: { hen: 'hatched' }`),
        component('orphan', `requires: { queue: 'queue' }`),
        component('cache', `requires: { inner: 'disk' }, provides: 'disk'`),
        component('vault', `config: 'nobody', provides: 'keys'`),
        component('signer', `requires: { keys: 'keys' }`),
        component('diver', `requires: { it: 'sea.BottomService' }`),
        config('typo', { a: 1 }),
        needing('base', {}, { install: 'OnDemand' }),
        needing('kit', { base: '^1' }, { install: 'OnDemand' }),
        needing('app', { kit: '^1' }),
        needing('spare', {}, { install: 'OnDemand' }),
      ],
    }),
  );
  let view;
  beforeAll(async () => {
    await local.settled();
    view = await local.view();
  });

  test.each([
    ['a missing package', 'lonely', ['Bundle/lonely: MissingPackage'], /nowhere \^2/],
    [
      'a provider that waits for one that failed',
      'top',
      ['Bundle/top: MissingPackage', 'Bundle/middle: MissingPackage', 'Bundle/bottom: StartFailed'],
      /no database/,
    ],
    [
      'a provider that does not compile',
      'reader',
      ['Bundle/reader: MissingPackage', 'Bundle/garbled: SourceSyntax'],
      /Expected/,
    ],
    ['a missing Feature', 'shop', ['Feature/shop: MissingFeature'], /payments \^1/],
    ['a missing Secret', 'msc/database', ['ManagedServiceConfig/database: SecretNotFound'], /absent/],
    [
      'a config whose Secret is missing',
      'store',
      ['Bundle/store, component main: ComponentWaiting', 'ManagedServiceConfig/database: SecretNotFound'],
      /absent/,
    ],
    [
      'a missing config',
      'unset',
      ['Bundle/unset, component main: ComponentWaiting', 'config nobody: MissingConfig'],
      /Nothing configures/,
    ],
    [
      'a filter that nothing matches',
      'picky',
      ['Bundle/picky, component main: ComponentWaiting', 'service greeter: FilterUnmatched'],
      /Bundle\/french offers {"lang":"fr"}/,
    ],
    [
      'a cycle of components',
      'farm',
      [
        'Bundle/farm, component main: ComponentWaiting',
        'service hatched: MissingService',
        'Bundle/hen, component main: ComponentWaiting',
        'service laid: MissingService',
        'Bundle/egg, component main: ComponentWaiting',
        'service hatched: MissingService',
        'Bundle/hen, component main: ComponentCycle',
      ],
      /: Bundle\/hen.* -> Bundle\/egg.* -> Bundle\/hen/,
    ],
    [
      'a service that none of the stuck bundles has to do with',
      'orphan',
      ['Bundle/orphan, component main: ComponentWaiting', 'service queue: MissingService'],
      /No running bundle/,
    ],
    [
      'a wrapper with nothing to wrap',
      'cache',
      ['Bundle/cache, component main: ComponentWaiting', 'service disk: MissingService'],
      /No running bundle/,
    ],
    [
      'a provider that lacks its config',
      'signer',
      [
        'Bundle/signer, component main: ComponentWaiting',
        'service keys: MissingService',
        'Bundle/vault, component main: ComponentWaiting',
        'config nobody: MissingConfig',
      ],
      /Nothing configures/,
    ],
    [
      'a service that is named like a failed bundle',
      'diver',
      [
        'Bundle/diver, component main: ComponentWaiting',
        'service sea.BottomService: MissingService',
        'Bundle/bottom: StartFailed',
      ],
      /no database/,
    ],
  ])('names the root cause of %s, and a remedy', (_, name, chain, message) => {
    expect(outline(view, name)).toEqual([chain]);
    expect(explain(view, name).healthy).toBe(false);
    expect(root(view, name)).toMatchObject({
      message: expect.stringMatching(message),
      remedy: expect.stringMatching(/\w/),
    });
  });

  test("follows a required Feature to its member's error", () => {
    expect(root(view, 'site')).toMatchObject({
      subject: 'Feature/blog/posts',
      message: expect.stringContaining('bad post'),
    });
  });

  test.each([
    ['reader', 'Bundle/garbled'],
    ['middle', 'Bundle/bottom'],
    ['portal', 'Feature/search'],
    ['with-garbled', 'Bundle/garbled'],
    ['with-lonely', 'Bundle/lonely'],
  ])('has the status of %s point at %s, which would provide what it lacks', (name, provider) => {
    const { fault } = view.runtimes[0].resources.find(({ metadata }) => metadata.name === name).status;
    expect(fault).toMatchObject({ resource: provider, message: expect.stringContaining(`${provider} would provide`) });
  });

  test('finds a member whose Feature never went in', () => {
    expect(root(view, 'posts').message).toContain('bad post');
  });

  test('shows the place and the stack of a failed start at the end of the chain', () => {
    expect(render(whyLines(explain(view, 'top')))).toMatch(
      /└─ Bundle\/bottom[^]*Where: index\.ts:2:9[^]*Stack: .*\n +at .*bottom\/index\.ts:2:9\)\n +To do: /,
    );
  });

  test('says why a bundle is installed on demand, or is not', () => {
    expect(explain(view, 'base').healthy).toBe(true);
    expect(outline(view, 'base')).toEqual([['Bundle/base: Deployed', 'Bundle/kit: Needs', 'Bundle/app: Needs']]);
    expect(outline(view, 'spare')).toEqual([['Bundle/spare: NotNeeded']]);
  });

  test('finds no fault with a factory that has no configs', () => {
    const pools = view.runtimes[0].resources.find(({ metadata }) => metadata.name === 'pools');
    expect(pools.status.components).toMatchObject([{ state: 'Idle' }]);
    expect(explain(view, 'pools').healthy).toBe(true);
    expect(remarks(pools)).toEqual([]);
  });

  test('points out a config that nothing listens to', () => {
    expect(root(view, 'typo')).toMatchObject({ reason: 'NoListener', remedy: expect.stringContaining('PID') });
  });

  test('refuses a name that nothing has', () => {
    expect(() => explain(view, 'constructor')).toThrow('Nothing is named constructor');
  });
});

describe('as things change', () => {
  const library = (version) => bundle('lib', LIBRARY, { version });
  const local = useSession(
    folder({
      'lib.yaml': [library('1.0.0')],
      'app.yaml': [needing('app', { lib: '^1' }), component('mailer', `requires: { smtp: 'smtp' }`)],
    }),
  );
  const poll = (name) => expect.poll(async () => outline(await local.view(), name));
  const waiting = ['Bundle/mailer, component main: ComponentWaiting', 'service smtp: MissingService'];
  beforeAll(() => local.settled());

  test('names a missing service, and then the stopped bundle that may have it', async () => {
    await poll('mailer').toEqual([waiting]);
    local.write({ 'smtp.yaml': [bundle('smtp', answering('smtp', ''), undefined, { state: 'Stopped' })] });
    await poll('mailer').toEqual([[...waiting, 'Bundle/smtp: Stopped']]);
  });

  test('names the dependent that holds an update, and what serves meanwhile', async () => {
    local.write({ 'lib.yaml': [library('2.0.0')] });
    await poll('lib').toEqual([['Bundle/lib: WouldBreakDependent']]);
    const view = await local.view();
    expect(root(view, 'lib').message).toContain('Bundle/app');
    expect(explain(view, 'lib').serving).toMatch(/^lib@1\.0\.0/);
  });

  test('explains a deleted resource that is still needed', async () => {
    local.write({ 'lib.yaml': '' });
    await expect
      .poll(async () => root(await local.view(), 'lib').message)
      .toMatch(/is deleted, and stays.*Bundle\/app/);
  });

  test('names a suspended Runtime', async () => {
    const runtime = {
      apiVersion: 'graft.dev/v1alpha1',
      kind: 'Runtime',
      metadata: { name: 'default' },
      spec: { suspend: true },
    };
    local.write({ 'late.yaml': [runtime, bundle('late', LIBRARY)] });
    await poll('late').toEqual([['Bundle/late: Suspended', 'Runtime/default: Suspended']]);
  });
});
