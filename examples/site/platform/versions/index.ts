import {
  type Change,
  ContentError,
  type ContentNode,
  etagOf,
  notFound,
  type Reader,
  type Transaction,
} from '@site/content-api';
import { pathOf, preconditionsOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const MOST_VERSIONS = 50;

interface Version {
  number: number;
  workspace: string;
  node: ContentNode;
  /** Unknown for what the node was before it had a history. */
  author?: string;
  time?: string;
}

const keyOf = (path: string, number?: number): string =>
  `version:${path}@${number?.toString().padStart(10, '0') ?? ''}`;

async function historyOf(reader: Reader, path: string): Promise<Version[]> {
  return (await reader.storeAt(path).records<Version>(keyOf(path))).map(([, version]) => version);
}

/** A history follows its node in a move, and goes with it. So no access list can be left behind by either. */
async function record({ path, before, after, from }: Change, transaction: Transaction): Promise<void> {
  const { actor, workspace = 'live' } = transaction.options;
  const store = transaction.storeAt(path);
  const stored = await historyOf(transaction, path);
  const versions = from ? await historyOf(transaction, from) : [...stored];
  const add = (version: Omit<Version, 'number'>) =>
    versions.push({ ...version, number: (versions.at(-1)?.number ?? 0) + 1 });

  if (after && etagOf(after) !== etagOf(before)) {
    if (before && versions.length === 0) add({ workspace, node: before });
    add({ workspace, node: after, author: actor?.name, time: new Date().toISOString() });
  }
  const isGone = !after && (workspace === 'live' || !(await store.get(path)));
  const kept = isGone ? [] : versions.slice(-MOST_VERSIONS);
  for (const { number } of stored.filter((one) => !kept.includes(one)))
    await store.setRecord(keyOf(path, number), undefined);
  for (const version of kept.filter((one) => !stored.includes(one)))
    await store.setRecord(keyOf(path, version.number), version);
}

/** A history has drafts in it, so it is for those who may write. */
async function readHistory(reader: Reader, path: string): Promise<Version[]> {
  if (!(await reader.get(path))) throw notFound(path);
  await reader.require('write', path);
  return historyOf(reader, path);
}

export function start({ http, services }: BundleContext): void {
  services.register('content.write-observer', record);

  const api = restApi(services.reference('content'), (app, sessionOf) => {
    app.get('/*', async (request) => (await readHistory(sessionOf(request), pathOf(request))).reverse());

    // A restore is a new version. The node keeps its place and its access list.
    app.post('/*', async (request, reply) => {
      const [path, { restore }] = [pathOf(request), z.strictObject({ restore: z.int() }).parse(request.body)];
      const node = await sessionOf(request).transact(path, async (transaction) => {
        await transaction.expect(path, preconditionsOf(request));
        const old = (await readHistory(transaction, path)).find(({ number }) => number === restore)?.node;
        if (!old)
          throw new ContentError('not-found', `${path} has no version ${restore}. It keeps the last ${MOST_VERSIONS}.`);
        const { type, properties, mixins = [], translations = {}, binaries = {} } = old;
        return transaction.save({ path, type, properties, mixins, translations, binaries });
      });
      return reply.header('etag', etagOf(node)).send(node);
    });
  });
  http.fastify('/api/versions', api);
}
