// What a schema says of its properties, for people. It is read through Standard JSON Schema, which zod and ArkType have.
import type { StandardJSONSchemaV1 } from '@standard-schema/spec';
import type { Schema } from '../api/config.ts';
import type { PropertyReport } from '../protocol/index.ts';

const LIMITS = { properties: 100, depth: 5, text: 300 };

/** As much of JSON Schema as is shown. */
interface Node {
  $ref?: string;
  $defs?: Record<string, Node>;
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: Node[];
  oneOf?: Node[];
  items?: Node;
  properties?: Record<string, Node>;
  required?: string[];
  default?: unknown;
  description?: string;
}

/** The stand-in for a schema in another process comes with its description. */
export type DescribedSchema = Schema & { readonly graftProperties?: PropertyReport[] };

const descriptions = new WeakMap<object, PropertyReport[]>();

/** Empty for a schema that cannot describe itself. */
export function describeSchema(schema: DescribedSchema): PropertyReport[] {
  if (!descriptions.has(schema)) descriptions.set(schema, schema.graftProperties ?? read(schema));
  return descriptions.get(schema)!;
}

function read(schema: Schema): PropertyReport[] {
  try {
    const { jsonSchema } = schema['~standard'] as Partial<StandardJSONSchemaV1.Props>;
    const root = jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } }) as Node;
    const found: PropertyReport[] = [];
    for (const property of root ? propertiesOf(resolve(root, root), root, []) : []) {
      if (found.push(property) === LIMITS.properties) break;
    }
    return found;
  } catch {
    return [];
  }
}

function* propertiesOf(
  { properties = {}, required = [] }: Node,
  root: Node,
  above: string[],
): Generator<PropertyReport> {
  for (const [key, child] of Object.entries(properties)) {
    const [node, path] = [resolve(child, root), [...above, key]];
    yield {
      name: clip(path.join('.')),
      type: clip(typeOf(node, root, 0)),
      required: required.includes(key) && node.default === undefined,
      ...(node.default !== undefined && { default: JSON.stringify(node.default) }),
      ...(node.description && { description: clip(node.description) }),
    };
    if (path.length < LIMITS.depth) yield* propertiesOf(node, root, path);
  }
}

function resolve(node: Node, root: Node): Node {
  if (!node.$ref) return node;
  return { ...(node.$ref === '#' ? root : root.$defs?.[node.$ref.replace('#/$defs/', '')]), ...node };
}

function typeOf(node: Node, root: Node, depth: number): string {
  const inner = (child: Node): string => (depth < LIMITS.depth ? typeOf(resolve(child, root), root, depth + 1) : 'any');
  const values = 'const' in node ? [node.const] : node.enum;
  const choices = values?.map((value) => JSON.stringify(value)) ?? (node.anyOf ?? node.oneOf)?.map(inner);
  if (choices) return choices.join(' | ');
  if (node.type !== 'array' || !node.items) return [node.type ?? 'any'].flat().join(' | ');
  const item = inner(node.items);
  return item.includes(' | ') ? `(${item})[]` : `${item}[]`;
}

export function clip(text: string): string {
  return text.length > LIMITS.text ? `${text.slice(0, LIMITS.text - 1)}…` : text;
}
