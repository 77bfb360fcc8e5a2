import { DOMParser, type Element, XMLSerializer } from '@xmldom/xmldom';
import type { Answer } from './exchange.ts';
import { DavError } from './resources.ts';

export const escape = (text: string): string => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** What XML cannot hold, not even escaped. The parser lets it through. */
const NOT_XML = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

/** An element's name with its namespace, as `{DAV:}getetag`. */
export const keyOf = ({ namespaceURI, localName }: Element): string => `{${namespaceURI ?? ''}}${localName}`;

export function emptyElement(key: string): string {
  const end = key.lastIndexOf('}');
  return `<${key.slice(end + 1)} xmlns="${escape(key.slice(1, end))}"/>`;
}

export const childrenOf = (element: Element | undefined): Element[] =>
  [...(element?.childNodes ?? [])].filter((node): node is Element => node.nodeType === node.ELEMENT_NODE);

export const child = (element: Element | undefined, name: string): Element | undefined =>
  childrenOf(element).find((one) => keyOf(one) === `{DAV:}${name}`);

/** With the declarations of its namespaces, so that it can stand anywhere. */
export const serialize = (element: Element): string => new XMLSerializer().serializeToString(element);

/** A document type is refused, and with it any entity. */
function rootOf(text: string, key: string): Element {
  const onError = (_level: string, message: string): never => {
    throw new Error(message);
  };
  const { doctype, documentElement } = new DOMParser({ onError }).parseFromString(text, 'text/xml');
  if (doctype || keyOf(documentElement!) !== key) throw new Error(`it must be a plain ${key}`);
  if (NOT_XML.test(serialize(documentElement!))) throw new Error('it has a character that XML does not allow');
  return documentElement!;
}

/** An annotation may come from an import, so it counts as a property only if it is the element that its key names. */
export function propertyIn([key, xml]: [string, string]): [key: string, xml: string][] {
  try {
    return [[key, serialize(rootOf(xml, key))]];
  } catch {
    return [];
  }
}

/** Undefined for no text. */
export function parseXml(text: string, root: string): Element | undefined {
  if (!text.trim()) return undefined;
  try {
    return rootOf(text, `{DAV:}${root}`);
  } catch (error) {
    throw new DavError(400, `The XML cannot be read: ${(error as Error).message}`);
  }
}

export function xmlAnswer(status: number, root: string, content: string): Answer {
  const body = `<?xml version="1.0" encoding="utf-8"?>\n<D:${root} xmlns:D="DAV:">${content}</D:${root}>`;
  return { status, headers: { 'content-type': 'application/xml; charset=utf-8' }, body };
}
