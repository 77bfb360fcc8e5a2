import { ContentError, type ContentNode, type NodeType, PATH, PATH_RULE, type WriteFilter } from '@site/content-api';
import type { ZodObject } from 'zod';

type Properties = ContentNode['properties'];

const MOST_NODE_BYTES = 256 * 1024;
const invalid = (message: string): ContentError => new ContentError('invalid', message);

/** Databases cannot store NUL or half a surrogate pair, so no mount takes them. */
function isStorable(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed() && !value.includes('\0');
  return typeof value !== 'object' || value === null || Object.entries(value).flat().every(isStorable);
}

function typeNamed(name: string, types: NodeType[], mixin: boolean): NodeType {
  const candidates = types.filter((type) => Boolean(type.mixin) === mixin);
  const type = candidates.find((one) => one.name === name);
  if (type) return type;
  const known = candidates.map((one) => one.name).sort();
  const remedy = known.length > 0 ? `Use one of: ${known.join(', ')}.` : 'Install one that does.';
  throw invalid(`No bundle declares the ${mixin ? 'mixin' : 'type'} "${name}". ${remedy}`);
}

const only = (properties: Properties, keep: (name: string) => boolean): Properties =>
  Object.fromEntries(Object.entries(properties).filter(([name]) => keep(name)));

function parse({ name, schema }: NodeType, properties: Properties, place: string): Properties {
  const { data, error } = schema.safeParse(properties);
  if (!error) return data;
  const issues = error.issues.map(({ path, message }) => `${[place, ...path].join('.')}: ${message}`);
  throw invalid(`This is not a valid ${name}. ${issues.join('; ')}.`);
}

/** Changes the properties in each language. A translation is treated as the whole set that it stands for. */
function inEachLanguage(node: ContentNode, change: (properties: Properties, place: string) => Properties): ContentNode {
  const translations = Object.entries(node.translations ?? {}).map(([language, own]) => {
    const whole = change({ ...node.properties, ...own }, `translations.${language}`);
    return [language, only(whole, (name) => Object.hasOwn(own, name))];
  });
  return { ...node, properties: change(node.properties, 'properties'), translations: Object.fromEntries(translations) };
}

export function checkPath(path: string): void {
  if (!PATH.test(path)) throw invalid(`${PATH_RULE}.`);
}

/** Returns the node as the schemas of its type and mixins give it back. */
export function validate(node: ContentNode, types: NodeType[]): ContentNode {
  const type = typeNamed(node.type, types, false);
  const mixins = (node.mixins ?? []).map((name) => typeNamed(name, types, true));
  const owns = ({ schema }: NodeType, name: string): boolean => Object.hasOwn((schema as ZodObject).shape, name);
  return inEachLanguage(node, (properties, place) => {
    const own = only(properties, (name) => !mixins.some((mixin) => owns(mixin, name)));
    const added = mixins.map((mixin) =>
      parse(
        mixin,
        only(properties, (name) => owns(mixin, name)),
        place,
      ),
    );
    return Object.assign(parse(type, own, place), ...added);
  });
}

export function filter(node: ContentNode, types: NodeType[], filters: readonly WriteFilter[]): ContentNode {
  const own = types.filter(({ name }) => name === node.type || node.mixins?.includes(name));
  const pass = (draft: ContentNode, type: NodeType): ContentNode => filters.reduce((it, one) => one(it, type), draft);
  return inEachLanguage(node, (properties) => own.reduce(pass, { ...node, properties }).properties);
}

/** The node as any mount would give it back: plain JSON, in which a date is text, and without empty optional fields. */
export function storable({ path, type, properties, ...optional }: ContentNode): ContentNode {
  const isEmpty = (value: unknown): boolean => typeof value === 'object' && Object.keys(value ?? {}).length === 0;
  const json = JSON.stringify({
    path,
    type,
    properties,
    ...only(optional, (name) => !isEmpty(optional[name as never])),
  });
  if (Buffer.byteLength(json) > MOST_NODE_BYTES) {
    throw new ContentError('too-large', `A node may take ${MOST_NODE_BYTES} bytes in all. Split it into several.`);
  }
  const node = JSON.parse(json) as ContentNode;
  if (!isStorable(node)) throw invalid('Text must be valid Unicode, without NUL.');
  return node;
}
