import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { MountedServer } from '../../runtime/embed/mounted-server.ts';
import { createRouter } from '../../runtime/http/router.ts';

/** A router behind a real server. */
export async function startSite() {
  const logs = [];
  const responses = [];
  const changes = [];
  const router = createRouter({ observer: { responded: (bundle, status) => responses.push([bundle, status]) } });
  const server = createServer();
  new MountedServer(server, router);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line)) });

  async function stage(name, register, directory = '.') {
    const reportUncaught = (err, doing) => log.error({ err }, doing);
    const scope = router.open({ id: name, name, directory, log, reportUncaught, changed: () => changes.push(name) });
    register(scope.api);
    await scope.ready();
    return scope;
  }

  async function install(...args) {
    const scope = await stage(...args);
    router.commit([scope], []);
    return scope;
  }

  /** Sends the path as it is written, which `fetch` does not. */
  async function send(path, { body, ...options } = {}) {
    const [response] = await once(request({ host: '127.0.0.1', port, path, ...options }).end(body), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }

  const get = async (path) => (await send(path)).body;
  return { router, server, port, url: `http://127.0.0.1:${port}`, logs, responses, changes, stage, install, send, get };
}

export const says = (word) => (_request, response) => response.end(word);

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
