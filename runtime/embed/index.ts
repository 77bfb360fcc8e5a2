import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSettings } from '../pod/settings.ts';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';
import { standAlone } from './stand-alone.ts';
import type { Runtime, RuntimeOptions } from './types.ts';

export type { Deployment, NatsOptions, ProcessOptions, Runtime, RuntimeOptions } from './types.ts';

/** Makes a runtime inside this process. In a Runtime's pod the operator manages it; elsewhere, `deploy` does. */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  // Loaded here, so that importing the package for its types alone loads no runtime.
  const { RuntimeProcess } = await import('./runtime-process.ts');
  const inPod = Boolean(process.env.GRAFT_TLS_DIR);
  const settings = readSettings(process.env);
  if (!inPod) settings.directories.data = mkdtempSync(join(tmpdir(), 'graft-runtime-'));
  const runtime = new RuntimeProcess(settings, options);
  const { parts } = runtime;
  if (!inPod) standAlone(parts.host, options);
  // An error that is attributed to nobody would end the application.
  parts.host.traceRequests();
  let starting: Promise<void> | undefined;
  let deploying: Promise<unknown> | undefined;
  let closing: Promise<void> | undefined;

  function expectOpen(): void {
    if (closing) throw new GraftError(FAULTS.RuntimeClosed, 'The runtime is closed.');
  }

  async function openPod(): Promise<void> {
    const { Pod } = await import('../pod/pod.ts');
    runtime.pod = new Pod(parts, settings);
    parts.log.info({ ports: await runtime.pod.open() }, 'The runtime is listening');
  }

  async function close(): Promise<void> {
    await Promise.allSettled([starting, deploying]);
    await runtime.shutDown();
    if (!inPod) await rm(settings.directories.data, { recursive: true, force: true });
  }

  return {
    services: parts.host.context.services,
    events: parts.host.context.events,
    commands: { list: () => parts.host.commands.list(), run: (...call) => parts.host.commands.run(...call) },
    mount: (server) => runtime.mount(server),
    handle: (request, response, next) => parts.host.http.handle(request, response, next),
    upgrade: (request, socket, head) => parts.host.http.upgrade(request, socket, head),
    async start() {
      expectOpen();
      if (inPod) await (starting ??= openPod());
    },
    async deploy(deployment) {
      expectOpen();
      if (inPod) throw new GraftError(FAULTS.ManagedByOperator, 'This runtime takes its plans from the operator.');
      const turn = Promise.allSettled([deploying]).then(() => import('./deployment.ts'));
      await (deploying = turn.then(({ deploy }) => deploy(parts, deployment)));
    },
    close: () => (closing ??= close()),
  };
}
