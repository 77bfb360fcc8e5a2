import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { PORTS } from '../../runtime/protocol/index.ts';
import { CHART, OPERATOR_NAMESPACE } from '../../scripts/kind/install.ts';
import { run } from '../../scripts/kind/tools.ts';
import { helm, leader, Namespace, useNamespace, witness } from './support/index.ts';

const ns = useNamespace('monitoring');
const folder = await mkdtemp(join(tmpdir(), 'graft-rules-'));
afterAll(() => rm(folder, { recursive: true }));

let rules;
let queries: string[];

async function promtool(verb: string, name: string, content: object) {
  await writeFile(join(folder, name), JSON.stringify(content));
  return run('promtool', [verb, 'rules', join(folder, name)]);
}

beforeAll(async () => {
  const values = '--set=prometheusRule.enabled=true,dashboard.enabled=true';
  const text = await helm('template', 'graft', CHART, values, '--show-only=templates/monitoring.yaml');
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  rules = objects.find(({ kind }) => kind === 'PrometheusRule').spec;
  const { panels } = JSON.parse(objects.find(({ kind }) => kind === 'ConfigMap').data['graft.json']);
  queries = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr.replaceAll('$__rate_interval', '5m')));
});

test("promtool accepts the alerts and the dashboard's queries", async () => {
  expect(await promtool('check', 'rules.yaml', rules)).toContain('SUCCESS');
  const recorded = queries.map((expr, index) => ({ record: `panel_${index}`, expr }));
  const checked = await promtool('check', 'panels.yaml', { groups: [{ name: 'panels', rules: recorded }] });
  expect(checked).toContain(`SUCCESS: ${queries.length} rules`);
});

test('each alert fires on its fault, and none on a healthy cluster', async () => {
  const app = '{namespace="shop", bundle="app"}';
  const healthy = {
    graft_operator_leader: '1x60',
    'graft_operator_api_requests_total{code="200"}': '0+60x60',
    'graft_operator_api_requests_total{code="409"}': '0+30x60',
    'graft_operator_resources{state="Ready"}': '5x60',
    [`graft_bundle_requests_total${app}`]: '0+100x60',
    [`graft_bundle_errors_total${app}`]: '0+1x60',
    ...Object.fromEntries(
      ['unanswered_total', 'leaks_total', 'quarantined'].map((name) => [`graft_bundle_${name}${app}`, '0x60']),
    ),
  };
  const faults = {
    GraftNoLeader: { graft_operator_leader: '0x60' },
    GraftApiRequestsFailing: { 'graft_operator_api_requests_total{code="403"}': '0+60x60' },
    GraftResourceStalled: { 'graft_operator_resources{state="Stalled"}': '1x60' },
    GraftRolloutStuck: { 'graft_operator_resources{state="Reconciling"}': '1x60' },
    GraftBundleQuarantined: { [`graft_bundle_quarantined${app}`]: '1x60' },
    GraftBundleFailingRequests: { [`graft_bundle_unanswered_total${app}`]: '0+10x60' },
    GraftBundleLeaking: { [`graft_bundle_leaks_total${app}`]: '0x30 1x30' },
  };
  expect(Object.keys(faults)).toEqual(rules.groups.flatMap((group) => group.rules.map(({ alert }) => alert)));

  const firing = (series: object, alerts: string[]) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '45m',
        exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
      },
    ],
  });
  const faulty = Object.entries(faults).map(([alert, series]) => firing({ ...healthy, ...series }, [alert]));
  await promtool('check', 'rules.yaml', rules);
  const tests = { rule_files: ['rules.yaml'], tests: [firing(healthy, []), ...faulty] };
  expect(await promtool('test', 'tests.yaml', tests)).toContain('SUCCESS');
});

test('the operator or the pods serve every metric that they name', async () => {
  await ns.deploy(witness('app', 1));
  const scrape = async (namespace, pod) => (await namespace.askPod(pod.metadata.name, '/metrics', PORTS.admin)).body;
  const [pod] = await ns.readyPods(1);
  const served = (await scrape(ns, pod)) + (await scrape(new Namespace(OPERATOR_NAMESPACE), await leader()));
  const named = new Set(JSON.stringify([rules, queries]).match(/\b(graft_(bundle|operator)|nodejs)_\w+/g));
  expect(named.size).toBeGreaterThan(10);
  expect([...named].filter((name) => !new RegExp(`^${name}[ {]`, 'm').test(served))).toEqual([]);
});
