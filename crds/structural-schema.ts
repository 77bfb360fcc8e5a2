import { z } from 'zod';

export type StructuralSchema = z.core.JSONSchema.BaseSchema;

/** Writes a zod schema in the subset of OpenAPI that a CustomResourceDefinition takes. */
export function structuralSchema(schema: z.ZodType): StructuralSchema {
  return restrict(z.toJSONSchema(schema, { target: 'openapi-3.0', io: 'input', reused: 'inline' }));
}

function restrict(node: StructuralSchema): StructuralSchema {
  // The API server prunes or refuses unknown fields by itself, and takes no schema that says so.
  const { properties, additionalProperties: values, propertyNames: _, items, ...rest } = node;
  const result: StructuralSchema = rest;
  if (properties) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, field]) => [name, restrict(field as StructuralSchema)]),
    );
  } else if (typeof values === 'object' && values.type) {
    result.additionalProperties = restrict(values);
  }
  if (items) result.items = restrict(items as StructuralSchema);
  return result.type === 'integer' ? sized(result) : result;
}

/** zod bounds every integer by JavaScript's safe range, which tells a reader of `kubectl explain` nothing. */
function sized(node: StructuralSchema): StructuralSchema {
  if (node.maximum !== Number.MAX_SAFE_INTEGER) return { ...node, format: 'int32' };
  const { minimum: _, maximum: __, ...rest } = node;
  return { ...rest, format: 'int64' };
}
