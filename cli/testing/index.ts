// `graft-operator/testing`: runs a bundle's folder in a test.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import pLimit from 'p-limit';
import { packDirectory } from '../../operator/pack/index.ts';
import { deploy } from '../../runtime/embed/deployment.ts';
import { standAlone } from '../../runtime/embed/stand-alone.ts';
import { createHostParts } from '../../runtime/host/parts.ts';
import type { Artifact, JsonObject } from '../../runtime/protocol/index.ts';
import { thisMachine } from '../base/platform.ts';
import { userSettings } from '../registry/npm-config.ts';
import { inject } from './inject.ts';
import type { StartOptions, TestBundle } from './types.ts';

export type { StartOptions, TestBundle, TestRequest, TestResponse } from './types.ts';

/** Packs the package in `directory` and starts it. Rejects with the bundle's own error if it does not start. */
export async function startBundle(directory: string | URL, options: StartOptions = {}): Promise<TestBundle> {
  const folders = [directory, ...(options.bundles ?? [])].map(pathOf);
  const artifacts = await Promise.all(
    folders.map((folder, index) => pack(folder, index === 0 ? options.process : undefined)),
  );
  const processes = options.process && { [artifacts[0]!.manifest.name]: options.process };
  const store = await mkdtemp(join(tmpdir(), 'graft-test-'));
  const logs: Record<string, unknown>[] = [];
  const parts = createHostParts({
    directory: store,
    packages: { names: installedPeers(artifacts, folders[0]!), directory: folders[0] },
    logLevel: 'trace',
    processes: { env: process.env },
    logStream: { write: (line) => void logs.push(JSON.parse(line)) },
  });
  const { host } = parts;
  standAlone(host, options);
  host.traceRequests();
  const server = createServer((request, response) => host.http.handle(request, response));
  server.on('upgrade', (request, socket, head) => host.http.upgrade(request, socket, head) || socket.destroy());

  const inTurn = pLimit(1);
  let configs: Record<string, JsonObject> = {};
  const configure: TestBundle['configure'] = (changes) =>
    inTurn(async () => {
      const entries = Object.entries({ ...configs, ...changes });
      const next = Object.fromEntries(
        entries.flatMap(([key, value]) => (value ? [[key, structuredClone(value)]] : [])),
      );
      await deploy(parts, { bundles: artifacts.map(({ archive }) => archive), configs: next, processes });
      configs = next;
    });
  const stop = async (): Promise<void> => {
    // A stream that the test left open would otherwise hold the drain.
    server.close().closeAllConnections();
    await host.close();
    await rm(store, { recursive: true, force: true });
  };

  try {
    for (const [name, service] of Object.entries(options.services ?? {})) host.context.services.register(name, service);
    await configure(options.config ?? {});
    await once(server.listen(0, '127.0.0.1'), 'listening');
  } catch (error) {
    await stop();
    throw error;
  }
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const [id] = [...host.plan.bundles].find(([, { digest }]) => digest === artifacts[0]!.digest)!;
  return {
    ...host.context,
    url,
    logs,
    inject: (request) => inject(url, typeof request === 'string' ? { url: request } : request),
    configure,
    async run(command, args) {
      let output = '';
      const outcome = await host.commands.run(command, args, { print: (text) => (output += `${text}\n`) });
      return { ...outcome, output };
    },
    trigger: (schedule) => host.coordination.scheduler.trigger(schedule),
    report() {
      const { state, routes, services, components, lastError } = host.report(id)!;
      return { state, routes, services, components, ...(lastError && { lastError }) };
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

function pack(folder: string, own: StartOptions['process']): Promise<Artifact> {
  return packDirectory(folder, {
    defaultName: basename(folder),
    npm: userSettings({}, process.env, folder).npmrc,
    ...(own && { process: { server: own.route !== undefined, entry: own.entry }, platforms: [thisMachine()] }),
  });
}

function pathOf(folder: string | URL): string {
  return resolve(folder instanceof URL || folder.startsWith('file:') ? fileURLToPath(folder) : folder);
}

/** The peers that are installed beside the bundle. They stand in for the library bundles of a cluster. */
function installedPeers(artifacts: Artifact[], folder: string): string[] {
  const { resolve: lookUp } = createRequire(join(folder, 'package.json'));
  const peers = new Set(artifacts.flatMap(({ manifest }) => Object.keys(manifest.peers)));
  return [...peers].filter((name) => lookUp.paths(name)?.some((path) => existsSync(join(path, name, 'package.json'))));
}
