import { expect, test } from 'vitest';
import { API_VERSION, KINDS } from '../../crds/index.ts';
import { ACCEPTED, REFUSED } from '../support/spec-cases.ts';
import { cluster, kubectl, useNamespace } from './support/index.ts';

const ns = useNamespace('validation');

async function dryRun(kind, spec, name = 'sample') {
  const input = JSON.stringify({ apiVersion: API_VERSION, kind, metadata: { name, namespace: ns.name }, spec });
  return JSON.parse(await cluster.kubectl(['create', '--dry-run=server', '--output=json', '--filename=-'], { input }));
}

test.each(REFUSED)('the API server refuses %s in a %s', async (_, kind, spec, words) => {
  await expect(dryRun(kind, spec)).rejects.toThrow(words);
});

test.each(ACCEPTED)('the API server accepts %s in a %s, with the defaults of local mode', async (_, kind, spec) => {
  expect((await dryRun(kind, spec)).spec).toEqual(KINDS[kind].spec.parse(spec));
});

test('a Runtime needs no spec', async () => {
  expect((await dryRun('Runtime', undefined)).spec).toMatchObject({ replicas: 1, rollout: { strategy: 'Canary' } });
});

test.each(['web.shop', '1st', 'a'.repeat(64)])(
  'a Runtime cannot be called %s, since its Service cannot',
  async (name) => {
    await expect(dryRun('Runtime', {}, name)).rejects.toThrow("a Runtime's name is also its Service's");
  },
);

test('kubectl finds the four kinds by their category, and explains their fields', async () => {
  const names = await kubectl('api-resources', '--categories=graft', '--output=name');
  expect(names.split('\n').sort()).toEqual(
    Object.values(KINDS)
      .map(({ plural }) => `${plural}.graft.dev`)
      .sort(),
  );
  expect(await kubectl('explain', 'msc.spec.priority')).toContain('the highest wins');
});
