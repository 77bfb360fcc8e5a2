import { etagOf, isWithin, notFound, parentOf, type Transaction } from '@site/content-api';
import { nodeBody } from '@site/content-rest';
import { bodyOf, headersFor } from '@site/files';
import { z } from 'zod';
import { type Answer, change, type Exchange, header, type Method, textOf } from './exchange.ts';
import { addressOf, DavError, indexOf, membersOf, named, resolve, type Resource } from './resources.ts';

const written = (isNew: boolean): Answer => ({ status: isNew ? 201 : 204 });

async function expectFolderFor(transaction: Transaction, { path }: Resource): Promise<void> {
  if ((await transaction.get(parentOf(path)))?.type === 'file') throw new DavError(409, 'A file cannot hold others.');
}

function expectNoIndex(...resources: Resource[]): void {
  if (resources.some(({ kind }) => kind === 'index')) throw new DavError(403, 'An index.json goes with its folder.');
}

export const GET: Method = async ({ session, resource }): Promise<Answer> => {
  const { node, kind, path } = resource;
  if (kind === 'absent') throw notFound(path);
  if (kind === 'collection') {
    return { status: 200, body: (await membersOf(session, resource)).map(({ names }) => `${names.at(-1)}\n`).join('') };
  }
  const [etag, binary] = [etagOf(node), node!.binaries?.data];
  if (kind === 'index')
    return { status: 200, headers: { etag, 'content-type': 'application/json' }, body: indexOf(node!) };
  return {
    status: 200,
    headers: { etag, ...(binary && headersFor(binary)) },
    body: binary && session.download(node!, binary),
  };
};

async function putIndex(exchange: Exchange): Promise<Answer> {
  const text = await textOf(exchange);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw new DavError(400, `This is not JSON: ${(error as Error).message}`);
  }
  const { data, error } = nodeBody.omit({ access: true }).safeParse(json);
  if (error) throw new DavError(400, z.prettifyError(error));
  await change(exchange, (transaction) =>
    transaction.save({ mixins: [], translations: {}, ...data, path: exchange.resource.path }),
  );
  return written(false);
}

export const PUT: Method = async (exchange) => {
  const { session, request } = exchange;
  if (header(exchange, 'content-range')) throw new DavError(400, 'Send the whole file.');
  if (exchange.resource.kind === 'index') return putIndex(exchange);
  return session.uploading(exchange.resource.path, async (upload) => {
    const data = await upload(bodyOf(request), header(exchange, 'content-type') ?? 'application/octet-stream');
    return change(exchange, async (transaction, resource) => {
      const { path, kind, node = named({ path, type: 'file', properties: {} }, resource) } = resource;
      if (kind !== 'file' && kind !== 'absent') throw new DavError(405, 'That is a folder.');
      await expectFolderFor(transaction, resource);
      await transaction.save({ ...node, binaries: { ...resource.node?.binaries, data } });
      return written(kind === 'absent');
    });
  });
};

export const MKCOL: Method = async (exchange) => {
  if (await textOf(exchange)) throw new DavError(415, 'A new folder takes no body.');
  return change(exchange, async (transaction, resource) => {
    if (resource.kind !== 'absent') throw new DavError(405, 'That exists.');
    await expectFolderFor(transaction, resource);
    await transaction.save(named({ path: resource.path, type: 'folder', properties: {} }, resource));
    return written(true);
  });
};

export const DELETE: Method = (exchange) =>
  change(exchange, async (transaction, resource) => {
    expectNoIndex(resource);
    await transaction.remove(resource.path);
    return written(false);
  });

const placing =
  (action: 'copy' | 'move'): Method =>
  async (exchange) => {
    const address = addressOf(header(exchange, 'destination') ?? '');
    if (address.workspace !== exchange.resource.workspace) throw new DavError(403, 'Stay within one workspace.');
    const work = async (transaction: Transaction, source: Resource): Promise<Answer> => {
      const target = await resolve(transaction, address);
      if (source.kind === 'absent') throw notFound(source.path);
      expectNoIndex(source, target);
      if (isWithin(source.path, target.path)) throw new DavError(403, 'That would overwrite the source.');
      if (target.node && header(exchange, 'overwrite')?.toUpperCase() === 'F')
        throw new DavError(412, 'The destination exists.');
      await expectFolderFor(transaction, target);
      if (target.node) await transaction.remove(target.path);
      await transaction[action](source.path, target.path, { shallow: header(exchange, 'depth') === '0' });
      // Many programs save by moving a new file over the old. That must not open it to everybody.
      const placed = named((await transaction.get(target.path))!, target);
      await transaction.write({ ...placed, access: target.node?.access ?? placed.access });
      return written(!target.node);
    };
    return change(exchange, work, (await resolve(exchange.session, address)).path);
  };

export const [COPY, MOVE] = [placing('copy'), placing('move')];
