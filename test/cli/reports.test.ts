import { beforeAll, expect, test } from 'vitest';
import { explain } from '../../cli/explain/explain.ts';
import { createTerminal, render } from '../../cli/output/terminal.ts';
import { configLines, effectiveConfigs } from '../../cli/report/config.ts';
import { historyLines, revisions } from '../../cli/report/history.ts';
import { serviceLines, listServices } from '../../cli/report/services.ts';
import { statusLines } from '../../cli/report/status.ts';
import { whyLines } from '../../cli/report/why.ts';
import { requireTarget, targetLabel } from '../../cli/view/find.ts';
import { parse } from 'yaml';
import { useFolders } from '../support/folders.ts';
import { answering, bundle, config, feature, inline, listening } from '../support/resources.ts';
import { useSession } from './session.ts';

const SECRET = 'marker-of-a-secret';
const HOSTILE = '\u001b[2J\u009b31m\u0007<b>\u202e';
const offering = (ranking) =>
  `export function start(context) { context.services.register('mail', {}, { ranking: ${ranking}, properties: { label: ${JSON.stringify(HOSTILE)} } }); }`;

const local = useSession(
  useFolders()({
    'all.yaml': [
      feature('shop', {
        version: '1.2.0',
        bundles: [{ name: 'cart', source: inline(listening('cart'), { name: '@acme/cart', version: '3.0.0' }) }],
        configs: [{ pid: 'cart', properties: { db: { host: 'localhost', port: 5432 }, password: 'default' } }],
      }),
      config(
        'cart',
        { db: { host: 'db.example.com' }, motto: HOSTILE },
        { valuesFrom: [{ secretRef: { name: 'login' } }] },
      ),
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData: { password: SECRET } },
      bundle('low', offering(1)),
      bundle('high', offering(9)),
      bundle('rude', `throw new Error(${JSON.stringify(HOSTILE)});`),
    ],
    'hello.yaml': [bundle('hello', answering('hello', 'one'))],
  }),
);
let view;
beforeAll(async () => {
  await local.settled();
  view = await local.view();
});

test('status lists bundles, members and configs, and what is wrong', () => {
  const text = render(statusLines(view));
  expect(text).toMatch(/Bundle\/hello +Ready +1\/1 +Active +hello@0\.0\.0 +\w{12} +\/hello\n/);
  expect(text).toMatch(/Feature\/shop +Ready .*shop@1\.2\.0.*\n {2}cart .*@acme\/cart@3\.0\.0/);
  expect(text).toMatch(/\ncart +Ready +1\/1 +cart +@acme\/cart\n/);
  expect(text).toMatch(/\nStalled Bundle\/rude: /);
});

test('services lists the best provider first', () => {
  expect(render(serviceLines(listServices(view)))).toMatch(/mail +9 +Bundle\/high .*\n.*mail +1 +Bundle\/low /);
});

test('config gives each value with the layer that decides it', () => {
  const text = render(configLines(effectiveConfigs(view, 'cart')));
  expect(text).toMatch(/db\.host +"db\.example\.com" +ManagedServiceConfig\/cart +"localhost" from Feature\/shop/);
  expect(text).toMatch(/db\.port +5432 +Feature\/shop/);
  expect(text).toMatch(/password +"\S+" +ManagedServiceConfig\/cart/);
  expect(text).toContain('Listeners: Feature/shop/cart');
});

test('a view survives JSON and holds no secret value', () => {
  expect(JSON.parse(JSON.stringify(view))).toEqual(view);
  expect(JSON.stringify(view)).not.toContain(SECRET);
});

test('terminal escapes show as text in every report', () => {
  const reports = [
    statusLines(view),
    serviceLines(listServices(view)),
    configLines(effectiveConfigs(view)),
    historyLines(revisions(view)),
    whyLines(explain(view, 'rude')),
  ];
  for (const text of reports.map((lines) => render(lines))) {
    expect(text).toContain('\\u001b[2J\\u009b31m\\u0007<b>\\u202e');
    expect(text.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  }
});

test.each(['json', 'yaml'] as const)('%s output escapes them too, and reads back the same', (format) => {
  const data = { [HOSTILE]: HOSTILE, lines: `a\n${HOSTILE}\n`, answer: 'no' };
  let text = '';
  const stream = { isTTY: true, write: (more) => (text += more) };
  createTerminal(stream, stream, true).show(format, data, []);
  expect(text.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  expect(parse(text, { version: '1.1' })).toEqual(data);
});

test('a name may be a resource, a member or a package, and code goes before config', () => {
  const found = ['hello', 'cart', 'shop/cart', '@acme/cart', 'msc/cart', 'features/shop'].map((name) =>
    targetLabel(requireTarget(view, name)),
  );
  expect(found).toEqual([
    'Bundle/hello',
    ...Array(3).fill('Feature/shop/cart'),
    'ManagedServiceConfig/cart',
    'Feature/shop',
  ]);
});

test("history lists one resource's changes in order", async () => {
  local.write({ 'hello.yaml': [bundle('hello', answering('hello', 'two'))] });
  await expect
    .poll(async () => render(historyLines(revisions(await local.view(), 'hello'))))
    .toMatch(/^RUNTIME.*\n.*Deployed +install Bundle\/hello .*\n.*Deployed +update Bundle\/hello .* -> .*\n$/);
});
