import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { definition } from '../../crds/definitions.ts';
import { KINDS } from '../../crds/index.ts';
import { CRD_FOLDER, crdFiles } from '../../scripts/crd-files.ts';

test("the chart's CRDs are what `npm run crds` writes", () => {
  const stored = readdirSync(CRD_FOLDER).map((name) => [name, readFileSync(new URL(name, CRD_FOLDER), 'utf8')]);
  expect(Object.fromEntries(stored)).toEqual(crdFiles());
});

function* fields(node, path) {
  yield { path, node };
  for (const [name, field] of Object.entries(node.properties ?? {})) yield* fields(field, `${path}.${name}`);
  if (node.items) yield* fields(node.items, `${path}[]`);
  if (node.additionalProperties) yield* fields(node.additionalProperties, `${path}[]`);
}

describe.each(Object.keys(KINDS))('the definition of %s', (kind) => {
  const [version] = definition(kind).spec.versions;
  const { spec, status } = version.schema.openAPIV3Schema.properties;
  const all = [...fields(spec, '.spec'), ...fields(status, '.status')];
  const pathsWhere = (holds) => all.filter(holds).map(({ path }) => path);

  test('types and describes every field', () => {
    expect(pathsWhere(({ path, node }) => !node.type || (!node.description && !path.endsWith('[]')))).toEqual([]);
  });

  test('bounds every text and list', () => {
    const bound = (node) => node.maxLength ?? node.maxItems ?? node.enum;
    expect(pathsWhere(({ node }) => ['string', 'array'].includes(node.type) && !bound(node))).toEqual([]);
  });

  test('prints only fields that exist, with their own types', () => {
    for (const { jsonPath, type } of version.additionalPrinterColumns.filter(({ name }) => name !== 'Age')) {
      expect(all.find(({ path }) => path === jsonPath.replace(/\[.*\]/, '[]'))?.node.type, jsonPath).toBe(type);
    }
  });

  test('fits the annotation of a client-side apply, with room to grow', () => {
    expect(JSON.stringify(definition(kind)).length).toBeLessThan(2 ** 17);
  });
});
