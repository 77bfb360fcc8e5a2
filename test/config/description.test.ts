import { expect, test } from 'vitest';
import { z } from 'zod';
import { describeSchema } from '../../runtime/config/description.ts';
import { bundle, startHost } from '../support/host.ts';

test('gives the type, the default and the description of each property', () => {
  const schema = z.object({
    url: z.url().describe('Where the database is'),
    mode: z.enum(['read', 'write']).default('read'),
    pool: z.object({ size: z.int().default(4) }).optional(),
    tags: z.array(z.string().or(z.number())).default([]),
    since: z.date().optional(),
    port: z.string().transform(Number),
  });
  expect(describeSchema(schema)).toEqual([
    { name: 'url', type: 'string', required: true, description: 'Where the database is' },
    { name: 'mode', type: '"read" | "write"', required: false, default: '"read"' },
    { name: 'pool', type: 'object', required: false },
    { name: 'pool.size', type: 'integer', required: false, default: '4' },
    { name: 'tags', type: '(string | number)[]', required: false, default: '[]' },
    { name: 'since', type: 'any', required: false },
    { name: 'port', type: 'string', required: true },
  ]);
});

test('stays small for a schema that contains itself, and is empty for one that cannot describe itself', () => {
  const tree = z.object({
    get left() {
      return tree.optional();
    },
  });
  expect(describeSchema(tree).map(({ name }) => name.split('.').length)).toEqual([1, 2, 3, 4, 5]);
  expect(describeSchema({ '~standard': { validate: (value) => ({ value }) } })).toEqual([]);
});

test.each([{}, { process: { instances: 1 }, wires: { zod: '(system)' } }])(
  'is in the report, with %j',
  async (fields) => {
    const { deploy, host } = await startHost();
    const code = `import { z } from 'zod';
    export function start({ config, component }) {
      config.register('app', { schema: z.object({ word: z.string().default('open sesame') }), updated() {} });
      component({ name: 'desk', config: { factoryPid: 'desk', schema: z.object({ guest: z.string() }) }, activate() {} });
    }`;
    await deploy({ app: bundle(code, fields) }, { other: { word: 'open sesame', $secrets: ['open sesame'] } });
    expect(host.report('app').schemas).toEqual([
      { pid: 'app', properties: [{ name: 'word', type: 'string', required: false, default: '"***"' }] },
      { pid: 'desk', properties: [{ name: 'guest', type: 'string', required: true }] },
    ]);
  },
);
