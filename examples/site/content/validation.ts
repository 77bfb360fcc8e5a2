import { ContentError, type ContentNode, type NodeType, PATH, PATH_RULE } from '@site/content-api';

/** Databases cannot store NUL or half a surrogate pair, so no mount takes them. */
function isStorable(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed() && !value.includes('\0');
  return typeof value !== 'object' || value === null || Object.entries(value).flat().every(isStorable);
}

/** Returns the node as its type's schema gives it back, with the type. */
export function validate(node: ContentNode, types: NodeType[]): { node: ContentNode; type: NodeType } {
  if (!PATH.test(node.path)) throw new ContentError('invalid', `${PATH_RULE}.`);
  const type = types.find(({ name }) => name === node.type);
  if (!type) {
    const known = types.map(({ name }) => name).sort();
    throw new ContentError('invalid', `No bundle declares the type "${node.type}". Use one of: ${known.join(', ')}.`);
  }
  const { data: properties, error } = type.schema.safeParse(node.properties);
  if (error) {
    const issues = error.issues.map(({ path, message }) => `${['properties', ...path].join('.')}: ${message}`);
    throw new ContentError('invalid', `This is not a valid ${type.name}. ${issues.join('; ')}.`);
  }
  if (!isStorable(properties)) throw new ContentError('invalid', 'Text must be valid Unicode, without NUL.');
  return { node: { path: node.path, type: type.name, properties }, type };
}
