import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { run } from '../../scripts/kind/tools.ts';
import { answering, cluster, config, feature, inline, late, runtime, useNamespace } from './support/index.ts';

const ns = useNamespace('gitops');
const { data: checks } = parse(readFileSync(new URL('../../examples/gitops/argocd-cm.yaml', import.meta.url), 'utf8'));

function toLua(value): string {
  if (typeof value === 'string') return `"${[...Buffer.from(value)].map((byte) => `\\${byte}`).join('')}"`;
  if (value === null) return 'nil';
  if (typeof value !== 'object') return String(value);
  const field = ([key, item]) => (Array.isArray(value) ? toLua(item) : `[${toLua(key)}] = ${toLua(item)}`);
  return `{${Object.entries(value).map(field).join()}}`;
}

/** Runs the check as Argo CD does by default: in Lua 5.1, with the object as `obj`, and no string library. */
async function healthOf(object) {
  const input = `local check = assert(loadstring(${toLua(checks[`resource.customizations.health.graft.dev_${object.kind}`])}))
    getmetatable('').__index = nil
    local health = setfenv(check, { obj = ${toLua(object)}, ipairs = ipairs, pairs = pairs })()
    io.write(health.status, ': ', health.message)`;
  return run('lua5.1', ['-'], { input });
}
const health = async (resource: string) => healthOf(await ns.get(resource));

/** Applies an object, and gives it as the API server has it before the operator can answer. */
const written = async (object) => JSON.parse(await cluster.apply([object], `--namespace=${ns.name}`, '--output=json'));

test('each kind is Progressing as it is created, and then Healthy', async () => {
  const member = { name: 'member', source: { inline: { 'index.js': answering('member', '1') } } };
  const objects = [
    runtime({ replicas: 2, rollout: { canarySeconds: 3 } }),
    late('app', 1),
    config('app', { properties: { failing: false } }),
    feature('extra', { bundles: [member] }),
  ];
  for (const object of objects)
    expect(await healthOf(await written(object))).toMatch(/^Progressing: Waiting for the operator/);
  await ns.deploy(...objects);
  for (const { kind, metadata } of objects) expect(await health(`${kind}/${metadata.name}`)).toMatch(/^Healthy/);
});

test('an update is Progressing from the write on, although the last status was Ready', async () => {
  expect(await healthOf(await written(late('app', 2)))).toMatch(/^Progressing/);
  let onTrial;
  await ns.until('bundle/app', (object) => (onTrial = object).status.canary);
  expect(await healthOf(onTrial)).toMatch(/^Progressing: On trial/);
  await ns.ready('bundle/app');
});

test('a change that was rolled back is Degraded with its cause, until it is reverted', async () => {
  await ns.apply(inline('app', 'export function start() { throw new Error("défaut"); }'));
  await ns.stalled('bundle/app');
  expect(await health('bundle/app')).toMatch(/^Degraded: .*défaut.*still serves/);
  expect(await health('runtime/default')).toMatch(/^Healthy/);
  await ns.deploy(late('app', 2));
  expect(await health('bundle/app')).toMatch(/^Healthy/);
});

test('a change that waits for a suspended Runtime is Suspended', async () => {
  await ns.deploy(runtime({ replicas: 2, suspend: true }));
  await ns.apply(late('app', 3));
  await expect.poll(() => health('bundle/app')).toMatch(/^Suspended/);
  expect(await health('runtime/default')).toMatch(/^Suspended/);
});
