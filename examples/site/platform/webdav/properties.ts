// A client's own properties are kept as annotations of the node, each as its XML.
import { STATUS_CODES } from 'node:http';
import { etagOf, notFound, type Reader } from '@site/content-api';
import { locksOn } from '@site/locks';
import { change, header, type Method, textOf } from './exchange.ts';
import { activeLock, SUPPORTED_LOCKS } from './locking.ts';
import { DavError, hrefOf, indexOf, membersOf, type Resource } from './resources.ts';
import { child, childrenOf, emptyElement, escape, keyOf, parseXml, propertyIn, serialize, xmlAnswer } from './xml.ts';

const COMPUTED =
  /^\{DAV:\}(resourcetype|get(etag|contentlength|contenttype|lastmodified)|supportedlock|lockdiscovery)$/;

/** Those who may only read do not learn who is at work. */
async function lockDiscovery(reader: Reader, resource: Resource): Promise<string> {
  const mayWrite = resource.node && (await reader.may('write', resource.path));
  return mayWrite ? (await locksOn(reader, resource.path)).map((lock) => activeLock(lock, resource)).join('') : '';
}

async function propertiesOf(reader: Reader, resource: Resource): Promise<Map<string, string>> {
  const { node, kind, names } = resource;
  const index = kind === 'index' && { size: Buffer.byteLength(indexOf(node!)), mediaType: 'application/json' };
  const { size = 0, mediaType = 'application/octet-stream' } = index || (node?.binaries?.data ?? {});
  const computed = {
    displayname: escape(names.at(-1) ?? resource.workspace),
    resourcetype: kind === 'collection' ? '<D:collection/>' : '',
    supportedlock: SUPPORTED_LOCKS,
    lockdiscovery: await lockDiscovery(reader, resource),
    ...(node && { getetag: etagOf(node) }),
    ...(kind !== 'collection' && { getcontentlength: size, getcontenttype: escape(mediaType) }),
  };
  return new Map([
    ...Object.entries(computed).map(([name, xml]): [string, string] => [
      `{DAV:}${name}`,
      `<D:${name}>${xml}</D:${name}>`,
    ]),
    ...Object.entries(node?.annotations ?? {})
      .filter(([key]) => key.startsWith('{') && !COMPUTED.test(key))
      .flatMap(propertyIn),
  ]);
}

/** `byStatus` has the XML of properties. */
function responseFor(resource: Resource, byStatus: Record<number, string[]>): string {
  const groups = Object.entries(byStatus)
    .filter(([, all]) => all.length > 0)
    .map(([status, all]) => {
      return `<D:propstat><D:prop>${all.join('')}</D:prop><D:status>HTTP/1.1 ${status} ${STATUS_CODES[status]}</D:status></D:propstat>`;
    });
  return `<D:response><D:href>${hrefOf(resource, resource.kind === 'collection')}</D:href>${groups.join('')}</D:response>`;
}

export const PROPFIND: Method = async (exchange) => {
  const { session, resource } = exchange;
  const [wish, depth] = [parseXml(await textOf(exchange), 'propfind'), header(exchange, 'depth')];
  if (resource.kind === 'absent') throw notFound(resource.path);
  if (depth !== '0' && depth !== '1' && resource.kind === 'collection') {
    return xmlAnswer(403, 'error', '<D:propfind-finite-depth/>');
  }
  const asked = child(wish, 'prop') && childrenOf(child(wish, 'prop')).map(keyOf);
  const responses = [];
  for (const one of [resource, ...(depth === '1' ? await membersOf(session, resource) : [])]) {
    const properties = await propertiesOf(session, one);
    const keys = asked ?? [...properties.keys()];
    const found = keys
      .filter((key) => properties.has(key))
      .map((key) => (child(wish, 'propname') ? emptyElement(key) : properties.get(key)!));
    responses.push(responseFor(one, { 200: found, 404: keys.filter((key) => !properties.has(key)).map(emptyElement) }));
  }
  return xmlAnswer(207, 'multistatus', responses.join(''));
};

export const PROPPATCH: Method = async (exchange) => {
  const update = parseXml(await textOf(exchange), 'propertyupdate');
  if (!update) throw new DavError(400, 'Say what to change in a propertyupdate.');
  const edits = childrenOf(update).flatMap((action) =>
    childrenOf(child(action, 'prop')).map((one) => ({
      key: keyOf(one),
      xml: action.localName === 'set' ? serialize(one) : undefined,
    })),
  );
  const elements = (isComputed: boolean) =>
    [...new Set(edits.map(({ key }) => key))].filter((key) => COMPUTED.test(key) === isComputed).map(emptyElement);
  if (elements(true).length > 0) {
    return xmlAnswer(207, 'multistatus', responseFor(exchange.resource, { 403: elements(true), 424: elements(false) }));
  }
  await change(exchange, async (transaction, { node, path }) => {
    if (!node) throw notFound(path);
    const annotations = { ...node.annotations };
    for (const { key, xml } of edits) {
      if (xml === undefined) delete annotations[key];
      else annotations[key] = xml;
    }
    await transaction.write({ ...node, annotations });
  });
  return xmlAnswer(207, 'multistatus', responseFor(exchange.resource, { 200: elements(false) }));
};
