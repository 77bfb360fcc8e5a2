import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, vi } from 'vitest';
import { GRAFT, launch, ROOT } from '../support/cli.ts';
import { useFolders, writeFiles } from '../support/folders.ts';

export const TOKEN = 'demo-token-not-a-secret';
export const JOURNAL = '/tour/journal/entries';

const PLATFORM = ['repository', 'versions', 'access', 'publication', 'webdav', 'proxy'].map((name) => `site-${name}`);

export const passwordOf = (user: string) => `demo-${user}-password`;

export const note = (title: string, body?: string) => ({ type: 'note', properties: { title, body } });

/** A copy of the example to edit, which lasts as long as the test file. */
export function useCopy() {
  const root = useFolders()();
  const directory = join(root, 'site');
  cpSync(join(ROOT, 'examples/site'), directory, { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));

  const read = (path: string) => readFileSync(join(directory, path), 'utf8');
  const write = (files: Record<string, unknown>) => void writeFiles(directory, files);
  return {
    directory,
    read,
    write,
    edit(path: string, from: string, to: string) {
      expect(read(path)).toContain(from);
      write({ [path]: read(path).replace(from, () => to) });
    },
    /** Mounts a database as the README says to. */
    mountDatabase({ host, port }, password: string) {
      const manifest = read('optional/postgres.yaml').replace('db.example.com', host).replace('5432', String(port));
      write({ 'postgres.yaml': manifest.replace('demo-password-not-a-secret', password) });
    },
  };
}

/** Requests to a running site. */
export function visitor(origin: () => string) {
  async function send(path: string, init: RequestInit = {}) {
    const response = await fetch(origin() + path, { ...init, signal: AbortSignal.timeout(30_000) });
    const text = await response.text();
    return { status: response.status, headers: response.headers, text, json: () => JSON.parse(text) };
  }
  const authorization = `Bearer ${TOKEN}`;
  return {
    send,
    text: async (path: string) => (await send(path)).text,
    paths: async (query: string) => (await send(`/api/nodes?${query}`)).json().map(({ path }) => path),
    put: (path: string, node: unknown, headers: object = { authorization }) =>
      send(`/api/nodes${path}`, {
        method: 'PUT',
        headers: { 'content-type': 'application/json', ...headers },
        body: typeof node === 'string' ? node : JSON.stringify(node),
      }),
    remove: (path: string) => send(`/api/nodes${path}`, { method: 'DELETE', headers: { authorization } }),
  };
}

/** `graft dev` on a folder, once all the site's Features are ready. */
export async function serve(directory: string, { platform = false } = {}) {
  const folders = platform ? [directory, join(directory, 'platform')] : [directory];
  const dev = launch([...GRAFT, 'dev', ...folders, '--port', '0', '--console-port', '0']);
  const features = ['site-content', 'site', 'site-filters', 'site-editing', ...(platform ? PLATFORM : [])];
  const ready = () => features.forEach((name) => expect(dev.output()).toContain(`Feature/${name} is ready`));
  try {
    await vi.waitFor(ready, { timeout: 200_000 });
  } catch (error) {
    await dev.stop();
    throw error;
  }
  const [url] = await dev.says(/http:\/\/127\.0\.0\.1:\d+/);
  return { ...dev, url, ...visitor(() => url) };
}

/** Requests to a running site as one of its demo users, as `admin`, who has the token, or as `visitor`. */
export function actingAs(origin: () => string, user: string) {
  const basic = `Basic ${btoa(`${user}:${passwordOf(user)}`)}`;
  const login = user === 'visitor' ? {} : { authorization: user === 'admin' ? `Bearer ${TOKEN}` : basic };
  const { send } = visitor(origin);
  /** An object is sent as JSON, and any other body as it is. */
  function ask(method: string, path: string, body?, headers = {}) {
    const isJson = Array.isArray(body) || body?.constructor === Object;
    const all = { ...login, ...(isJson && { 'content-type': 'application/json' }), ...headers };
    return send(path, {
      method,
      headers: all,
      body: isJson ? JSON.stringify(body) : body,
      duplex: 'half',
      redirect: 'manual',
    });
  }
  return {
    ask,
    get: (path: string, headers = {}) => ask('GET', path, undefined, headers),
    node: async (path: string) => (await ask('GET', `/api/nodes${path}`)).json(),
    put: (path: string, node, headers = {}) => ask('PUT', `/api/nodes${path}`, node, headers),
    change: (...changes) => ask('POST', '/api/changes', changes),
    /** The paths below `under` that a query finds, less `under`. */
    find: async (under: string, query = '') =>
      (await ask('GET', `/api/nodes?under=${under}&limit=500&${query}`))
        .json()
        .map(({ path }) => path.slice(under.length)),
  };
}

/** A copy of the example under `graft dev`, for the enclosing file. */
export function useSite(options = {}) {
  const copy = useCopy();
  let dev: Awaited<ReturnType<typeof serve>>;
  beforeAll(async () => void (dev = await serve(copy.directory, options)), 240_000);
  afterAll(() => dev?.stop());
  return { ...copy, ...visitor(() => dev.url), dev: () => dev };
}

/** Runs `work` while notes are written one after another. Gives the paths that were stored, and all other answers. */
export async function whileWriting(site: ReturnType<typeof visitor>, work: () => Promise<unknown>) {
  const result = { written: [] as string[], failures: [] as string[] };
  let busy = true;
  async function writer(name: string) {
    for (let count = 0; busy; count++) {
      const path = `${JOURNAL}/load-${name}-${count}`;
      const { status, text } = await site.put(path, note(path)).catch((error) => ({ status: 0, text: String(error) }));
      if (status === 200) result.written.push(path);
      else result.failures.push(`${path}: ${status} ${text}`);
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
  }
  const writers = ['a', 'b', 'c'].map(writer);
  try {
    await work();
  } finally {
    busy = false;
    await Promise.all(writers);
  }
  return result;
}
