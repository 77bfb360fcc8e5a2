import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { bounded, etagOf, type Reader, type Session, type Transaction } from '@site/content-api';
import { BODY_LIMIT, preconditionsOf } from '@site/content-rest';
import { bodyOf } from '@site/files';
import { locksOn } from '@site/locks';
import { addressOf, DavError, resolve, type Resource } from './resources.ts';

export interface Exchange {
  request: IncomingMessage;
  session: Session;
  resource: Resource;
}

export interface Answer {
  status: number;
  headers?: Record<string, string>;
  body?: string | AsyncIterable<Uint8Array>;
}

export type Method = (exchange: Exchange) => Promise<Answer>;

export const header = ({ request }: Exchange, name: string): string | undefined => request.headers[name]?.toString();

/** UTF-8, or UTF-16 as Windows saves it. */
export async function textOf({ request }: Exchange): Promise<string> {
  const bytes = await buffer(bounded(bodyOf(request, BODY_LIMIT), BODY_LIMIT, 'This request'));
  try {
    return new TextDecoder({ 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0]!] ?? 'utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new DavError(400, 'The text is neither UTF-8 nor UTF-16. Save it as one of them.');
  }
}

export const tokensIn = (request: IncomingMessage): string[] =>
  String(request.headers.if ?? '').match(/urn:uuid:[\da-f-]+(?=>)/g) ?? [];

/** The `If` header of RFC 4918: lists of conditions on a resource, of which one list must hold whole. */
async function holdsIf(reader: Reader, own: Resource, conditions: string): Promise<boolean> {
  let resource = own;
  for (const [, tag, list] of conditions.matchAll(/<([^<>]*)>|\(([^()]*)\)/g)) {
    if (tag !== undefined) resource = await resolve(reader, addressOf(tag));
    else {
      const tokens = (await locksOn(reader, resource.path)).map(({ token }) => `<${token}>`);
      const states = [...tokens, resource.node && `[${etagOf(resource.node)}]`];
      const all = [...list!.matchAll(/(not\s*)?(<[^<>]*>|\[[^[\]]*\])/gi)];
      if (all.every(([, not, state]) => states.includes(state) === !not)) return true;
    }
  }
  return false;
}

/** Checks the request's conditions, and makes its change, in one transaction. `work` gets the resource as it is by then. */
export function change<Result>(
  exchange: Exchange,
  work: (transaction: Transaction, resource: Resource) => Promise<Result>,
  written = exchange.resource.path,
): Promise<Result> {
  return exchange.session.transact(written, async (transaction) => {
    const [resource, conditions] = [await resolve(transaction, exchange.resource), header(exchange, 'if')];
    await transaction.expect(resource.path, preconditionsOf(exchange.request));
    if (conditions && !(await holdsIf(transaction, resource, conditions)))
      throw new DavError(412, 'The If header does not hold.');
    return work(transaction, resource);
  });
}
