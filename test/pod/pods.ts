import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { startProcessPod } from '../support/process-pod.ts';
import { connectPod } from '../../operator/control/link.ts';
import { packFiles } from '../../operator/pack/index.ts';

const archives = new Map();

export function pack(name, source, packageJson = {}) {
  const files = {
    'index.js': source,
    'package.json': JSON.stringify({ name, version: '1.0.0', type: 'module', ...packageJson }),
  };
  return packFiles(new Map(Object.entries(files).map(([path, text]) => [path, Buffer.from(text)])), {
    defaultName: name,
  });
}

/** The source of a bundle that answers at `prefix`. */
export const serving = (prefix, body) =>
  `export function start(context) {\n  context.http.handler('${prefix}', async (request, response) => {\n${body}\n  });\n}`;

export const saying = (prefix, word) => serving(prefix, `response.end('${word}');`);

/** A plan with a bundle for each source, by name. One with peers is `{ source, peers }`. */
export async function planOf(sources, configs = []) {
  const bundles = new Map();
  for (const [name, given] of Object.entries(sources)) {
    const { source = given, peers = [] } = given;
    const peerDependencies = Object.fromEntries(peers.map((peer) => [peer, '*']));
    const { digest, archive } = await pack(name, source, peers.length > 0 ? { peerDependencies } : {});
    archives.set(digest, archive);
    bundles.set(name, {
      name,
      version: '1.0.0',
      digest,
      wires: Object.fromEntries(peers.map((peer) => [peer, peer])),
      state: 'Active',
      startLevel: 80,
      updateStrategy: 'Overlap',
    });
  }
  return { bundles, configs: new Map(configs.map((config) => [config.pid, config])) };
}

export const archiveOf = async (digest) => archives.get(digest);

export function push(link, plan, options = {}) {
  const defaults = { mode: 'atomic', startTimeoutSeconds: 30, drainSeconds: 5, trial: false, archive: archiveOf };
  return link.push(plan, { ...defaults, ...options });
}

export async function connected(link) {
  await expect.poll(() => link.report).toBeDefined();
  return link;
}

/** A link of the test's own, and what it logs. */
export function linkTo(port, credentials, options = {}) {
  const logs = [];
  const log = pino({ level: 'debug' }, { write: (line) => logs.push(JSON.parse(line)) });
  const link = connectPod({ host: '127.0.0.1', port, credentials: () => credentials, epoch: 0, log, ...options });
  onTestFinished(() => link.close());
  return { link, logs };
}

export async function startPod(env = {}) {
  const logs = [];
  const started = await startProcessPod({ name: 'pod', env, onLog: (line) => logs.push(line) });
  onTestFinished(() => started.stop());
  return Object.assign(started, {
    logs,
    link: await connected(started.pod.link),
    get: async (path) => (await fetch(started.url + path)).text(),
    probe: async (path) => (await fetch(started.adminUrl + path)).status,
    /** Runs `cause`, and gives the report of the next process once it runs a plan. */
    async afterRestart(cause) {
      const { link } = started.pod;
      const { bootId } = link.report;
      await cause();
      await expect
        .poll(() => link.report?.bootId !== bootId && link.report?.running, { timeout: 40_000 })
        .toBe('stable');
      return link.report;
    },
  });
}
