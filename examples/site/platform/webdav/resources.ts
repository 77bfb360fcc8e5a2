// How URLs stand for nodes. A file is a node with bytes, and any other node is a collection. One with properties of its
// own also has them as a file, `index.json`.
import { createHash } from 'node:crypto';
import { ContentError, type ContentNode, nameOf, PATH, type Reader } from '@site/content-api';

export const INDEX = 'index.json';
const NAME = 'dav:name';

/** A refusal that has a status of its own in WebDAV. */
export class DavError extends ContentError {
  override readonly status: number;

  constructor(status: number, message: string) {
    super('invalid', message);
    this.status = status;
  }
}

export interface Address {
  workspace: string;
  names: string[];
}

export interface Resource extends Address {
  /** Of the node, which need not exist. */
  path: string;
  node: ContentNode | undefined;
  kind: 'collection' | 'file' | 'index' | 'absent';
}

/** A node's name is narrower than a file's. Where it cannot be the same, the node keeps the file's name as an annotation. */
function nodeName(name: string): string {
  if (PATH.test(`/${name}`)) return name;
  const readable =
    name
      .normalize()
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join('-')
      .slice(0, 40) ?? 'file';
  return `${readable}--${createHash('sha256').update(name.normalize()).digest('hex').slice(0, 16)}`;
}

const isOdd = (name: string): boolean => /^\.{0,2}$|[/\p{Cc}\ufffe\uffff]/u.test(name) || name.length > 255;

/** The annotation counts only while it leads to the node. A move or an import by REST may have given that another name. */
export function fileNameOf({ path, annotations }: ContentNode): string {
  const name = annotations?.[NAME] ?? '';
  return !isOdd(name) && nodeName(name) === nameOf(path) ? name : nameOf(path);
}

export function named<Node extends ContentNode>(node: Node, { names }: Address): Node {
  const { [NAME]: _, ...others } = node.annotations ?? {};
  return { ...node, annotations: { ...others, ...(names.at(-1) !== nameOf(node.path) && { [NAME]: names.at(-1) }) } };
}

/** `/dav/WORKSPACE/NAME/…`, as a path or a whole URL. */
export function addressOf(url: string): Address {
  try {
    const [prefix, workspace = '', ...names] = url
      .replace(/^\w+:\/\/[^/]*|\?.*/g, '')
      .split('/')
      .filter(Boolean)
      .map(decodeURIComponent);
    if (prefix === 'dav' && !url.includes('#') && !names.some(isOdd)) return { workspace, names };
  } catch {
    // An escape is broken, which is refused like any other odd address.
  }
  throw new DavError(400, 'That is no address below /dav/live/ or /dav/edit/.');
}

export function hrefOf({ workspace, names }: Address, isCollection: boolean): string {
  return `/dav/${[workspace, ...names].map(encodeURIComponent).join('/')}${isCollection ? '/' : ''}`;
}

const pathOf = (names: string[]): string => `/${names.map(nodeName).join('/')}`;
const hasIndex = (node?: ContentNode): node is ContentNode =>
  node !== undefined && !['file', 'folder'].includes(node.type);
const kindOf = ({ type }: ContentNode): Resource['kind'] => (type === 'file' ? 'file' : 'collection');

export async function resolve(reader: Reader, address: Address): Promise<Resource> {
  const { names } = address;
  if (names.length === 0) return { ...address, path: '/', node: undefined, kind: 'collection' };
  const parent = names.at(-1) === INDEX ? await reader.get(pathOf(names.slice(0, -1))) : undefined;
  if (hasIndex(parent)) return { ...address, path: parent.path, node: parent, kind: 'index' };
  const node = await reader.get(pathOf(names));
  return { ...address, path: pathOf(names), node, kind: node ? kindOf(node) : 'absent' };
}

export async function membersOf(reader: Reader, resource: Resource): Promise<Resource[]> {
  const { workspace, names, node, path, kind } = resource;
  if (kind !== 'collection') return [];
  const members = (await reader.children(path, Infinity)).map((child): Resource => ({
    workspace,
    names: [...names, fileNameOf(child)],
    path: child.path,
    node: child,
    kind: kindOf(child),
  }));
  return hasIndex(node) ? [{ ...resource, names: [...names, INDEX], kind: 'index' }, ...members] : members;
}

export function indexOf({ type, properties, mixins, translations }: ContentNode): string {
  return `${JSON.stringify({ type, mixins, properties, translations }, null, 2)}\n`;
}
