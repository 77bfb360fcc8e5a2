import { acquire, type Lock, LONGEST_SECONDS, refresh, release } from '@site/locks';
import { change, header, type Method, textOf } from './exchange.ts';
import { DavError, hrefOf, named, type Resource } from './resources.ts';
import { child, escape, parseXml, serialize, xmlAnswer } from './xml.ts';

const kind = (scope: string): string => `<D:lockscope><D:${scope}/></D:lockscope><D:locktype><D:write/></D:locktype>`;

export const SUPPORTED_LOCKS = ['exclusive', 'shared']
  .map((scope) => `<D:lockentry>${kind(scope)}</D:lockentry>`)
  .join('');

export function activeLock({ path, token, expires, deep, shared, note, owner }: Lock, resource: Resource): string {
  const isOwn = path === resource.path;
  const names = isOwn ? resource.names : resource.names.slice(0, path.split('/').length - 1);
  const root = hrefOf({ ...resource, names }, !isOwn || resource.kind === 'collection');
  return `<D:activelock>${kind(shared ? 'shared' : 'exclusive')}<D:depth>${deep ? 'infinity' : 0}</D:depth>
    ${note ?? `<D:owner>${escape(owner)}</D:owner>`}<D:timeout>Second-${Math.ceil((expires - Date.now()) / 1000)}</D:timeout>
    <D:locktoken><D:href>${token}</D:href></D:locktoken><D:lockroot><D:href>${root}</D:href></D:lockroot></D:activelock>`;
}

export const LOCK: Method = async (exchange) => {
  const wish = parseXml(await textOf(exchange), 'lockinfo');
  const seconds = Number(/Second-(\d+)/i.exec(header(exchange, 'timeout') ?? '')?.[1] ?? LONGEST_SECONDS);
  return change(exchange, async (transaction, resource) => {
    const { path } = resource;
    const isNew = wish && resource.kind === 'absent';
    if (isNew) await transaction.save(named({ path, type: 'file', properties: {} }, resource));
    const [owner, shared] = [child(wish, 'owner'), child(child(wish, 'lockscope'), 'shared') !== undefined];
    const deep = header(exchange, 'depth') !== '0' && resource.kind !== 'index';
    const lock = wish
      ? await acquire(transaction, { path, seconds, deep, shared, note: owner && serialize(owner) })
      : await refresh(transaction, path, seconds);
    const answer = xmlAnswer(
      isNew ? 201 : 200,
      'prop',
      `<D:lockdiscovery>${activeLock(lock, resource)}</D:lockdiscovery>`,
    );
    return { ...answer, headers: { ...answer.headers, ...(wish && { 'lock-token': `<${lock.token}>` }) } };
  });
};

export const UNLOCK: Method = async (exchange) => {
  const token = /^<(.+)>$/.exec(header(exchange, 'lock-token') ?? '')?.[1];
  if (!token) throw new DavError(400, 'Name the lock in a Lock-Token header.');
  await change(exchange, (transaction, { path }) => release(transaction, path, token));
  return { status: 204 };
};
