import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOutGraph } from '../../cli/console/graph/layout.ts';
import { graphOf } from '../../cli/console/graph/model.ts';
import { neighbourhood } from '../../cli/console/graph/selection.ts';
import { renderPage } from '../../cli/console/site.ts';
import { starting, startHost } from '../support/host.ts';

const running = (name, { wires = [], services = [], uses = [] } = {}) => ({
  kind: 'Bundle',
  metadata: { name },
  spec: {},
  status: {
    package: name,
    version: '1.0.0',
    digest: `sha256:${name}`,
    state: 'Active',
    wires: wires.map((peer) => ({ package: peer, version: '1.0.0', provider: `Bundle/${peer}` })),
    services: services.map((service) => ({ name: service, ranking: 0 })),
    uses,
  },
});

const crowd = {
  name: 'default',
  resources: [
    running('api'),
    running('db', { services: ['db'] }),
    ...Array.from({ length: 500 }, (_, n) => running(`app-${n}`, { wires: ['api'], uses: ['db'] })),
  ],
};

test('a neighbourhood reaches through services, and counts what it leaves out', () => {
  const names = (focus) =>
    neighbourhood(graphOf(crowd), focus).nodes.map(({ id, kind, name }) => (kind === 'more' ? name : id));
  expect(names('Bundle/app-7')).toEqual(['Bundle/api', 'Bundle/db', 'Bundle/app-7', 'service/db']);
  expect(names('Bundle/api')).toHaveLength(14);
  expect(names('Bundle/api')).toContain('488 more');
  expect(names('Bundle/db')).toContain('494 more');
});

test('hundreds of bundles open on one neighbourhood, with all neighbours listed', () => {
  const view = { mode: 'cluster', namespace: 'shop', runtimes: [crowd], problems: [] };
  const { markup } = renderPage(view, new URL('http://localhost/graph'), 0).document;
  expect(markup.match(/data-node=/g)).toHaveLength(15);
  expect(markup.split('Connections').at(-1)).toContain('>app-499<');
});

test('boxes never overlap or leave the drawing, whatever the cycles', () => {
  const some = (...names) => fc.subarray(names, { maxLength: 2 });
  const bundles = fc.array(
    fc.record({
      wires: some('b0', 'b1', 'b2'),
      services: some('s', 't', 'constructor'),
      uses: some('s', 't', 'x'.repeat(99)),
    }),
    { minLength: 1, maxLength: 8 },
  );
  const property = fc.property(bundles, (all) => {
    const resources = all.map((each, n) =>
      running(`b${n}`, { ...each, wires: each.wires.filter((to) => to !== `b${n}`) }),
    );
    const { nodes, edges, width, height } = layOutGraph(graphOf({ name: 'default', resources }));
    const overlap = (a, b) =>
      Math.abs(a.x - b.x) * 2 < a.width + b.width && Math.abs(a.y - b.y) * 2 < a.height + b.height;
    for (const a of nodes) {
      expect(nodes.filter((b) => overlap(a, b))).toEqual([a]);
      expect(Math.min(a.x, width - a.x) * 2).toBeGreaterThanOrEqual(a.width);
      expect(Math.min(a.y, height - a.y) * 2).toBeGreaterThanOrEqual(a.height);
    }
    for (const { path } of edges) expect(path).toMatch(/^M\d+ \d+(C[\d ]+)+$/);
  });
  fc.assert(property, { seed: 1, numRuns: 60, endOnFailure: true });
});

test('a host reports the services that a bundle asks for later on, up to a limit', async () => {
  const { host, deploy, probe } = await startHost();
  await deploy({ user: starting(`context.services.track('early', {}); probe.ask = context.services.get;`) });
  const heard = [];
  host.onReport(() => heard.push(host.report('user').uses));
  probe.ask('a-late-one');
  await expect.poll(() => heard.at(-1)).toEqual(['a-late-one', 'early']);
  for (let n = 0; n < 500; n++) probe.ask(`tenant-${n}`);
  expect(host.report('user').uses).toHaveLength(100);
});
