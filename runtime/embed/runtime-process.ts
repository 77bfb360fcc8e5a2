import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { type HostParts, createHostParts } from '../host/parts.ts';
import type { Pod } from '../pod/pod.ts';
import type { PodSettings } from '../pod/settings.ts';
import { MountedServer } from './mounted-server.ts';
import type { RuntimeOptions } from './types.ts';

/** A host, the servers that it is mounted in and the pod around it, if any; and the order in which they end. */
export class RuntimeProcess {
  readonly parts: HostParts;
  pod: Pod | undefined;
  readonly #servers = new Map<Server, MountedServer>();

  constructor(settings: PodSettings, { packages, log }: RuntimeOptions = {}) {
    this.parts = createHostParts({
      directory: settings.directories.data,
      packages: { names: settings.systemPackages, directory: process.cwd(), modules: packages },
      logLevel: log?.level ?? settings.logLevel,
      logStream: log?.stream,
      // A process that is busy holds up no other bundle, so it gets the longer of the two limits.
      processes: { env: process.env, hangSeconds: settings.startHangSeconds },
      tracing: process.env,
    });
  }

  mount(server: Server): void {
    if (!this.#servers.has(server)) this.#servers.set(server, new MountedServer(server, this.parts.host.http));
  }

  async shutDown(): Promise<void> {
    const servers = [...this.#servers.values()];
    for (const server of servers) server.leave();
    await sleep(this.pod?.leave() ?? 0);
    await Promise.all(servers.map((server) => server.stopAccepting()));
    // The application's requests may be using the bundles' services, so they go first.
    await Promise.all(servers.map((server) => server.drainApplication()));
    await this.parts.host.close();
    await Promise.all(servers.map((server) => server.finish()));
    await this.parts.telemetry?.close();
    await this.pod?.close();
  }
}
