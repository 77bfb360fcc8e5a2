import { readdir, readFile } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { type ContentNode, PATH, PATH_RULE } from '@site/content-api';
import { parse } from 'yaml';
import { z } from 'zod';

/** Every other key is a property. */
const entry = z.looseObject({
  type: z.string(),
  mixins: z.array(z.string()).optional(),
  translations: z.record(z.string(), z.record(z.string(), z.unknown())).optional(),
  access: z.partialRecord(z.enum(['read', 'write', 'publish']), z.array(z.string())).optional(),
  children: z.record(z.string(), z.unknown()).default({}),
});

function* nodesOf(path: string, value: unknown, order?: number): Generator<ContentNode> {
  if (!PATH.test(path)) throw new Error(`${path} is no path. ${PATH_RULE}.`);
  const { data, error } = entry.safeParse(value);
  if (error) throw new Error(`${path} is no node. ${z.prettifyError(error)}`);
  const { type, mixins, translations, access, children, ...properties } = data;
  yield { path, type, mixins, translations, access, properties: { order, ...properties } };
  for (const [index, [name, child]] of Object.entries(children).entries()) {
    yield* nodesOf(`${path}/${name}`, child, index);
  }
}

/** UTF-8, or UTF-16 as Windows saves it. */
function decode(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}

/** `tour/filters.yaml` holds the node `/tour/filters`, and under `children` those below it. */
export async function readNodes(directory: string): Promise<Map<string, ContentNode>> {
  const nodes = new Map<string, ContentNode>();
  for (const file of (await readdir(directory, { recursive: true })).filter((name) => name.endsWith('.yaml'))) {
    const path = `/${file.slice(0, -'.yaml'.length).replaceAll(sep, '/')}`;
    try {
      const text = decode(await readFile(join(directory, file)));
      for (const node of nodesOf(path, parse(text))) nodes.set(node.path, node);
    } catch (error) {
      throw new Error(`content/${file}: ${(error as Error).message}`, { cause: error });
    }
  }
  return nodes;
}
