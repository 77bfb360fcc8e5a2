// The process of a runtime pod: node dist/runtime/main.js
import { keepTickShape } from './base/tick-shape.ts';
import { RuntimeProcess } from './embed/runtime-process.ts';
import { createServer } from './http/node-http.ts';
import { FAULTS } from './pod/faults.ts';
import { holdRequests } from './pod/held-requests.ts';
import { closeIdleConnections } from './pod/idle-connections.ts';
import { listen } from './pod/listen.ts';
import { Pod } from './pod/pod.ts';
import { type Ports, readSettings } from './pod/settings.ts';
import { type Fault, toFault } from './protocol/index.ts';

/** What the process tells a parent that started it with an IPC channel. */
export type Announcement = { ports: Ports } | { fault: Fault };

/** Longer than the idle timeouts of common load balancers, so that it is never we who close a connection in use. */
const KEEP_ALIVE_MS = 620_000;

async function start(): Promise<Announcement> {
  const settings = readSettings(process.env);
  const runtime = new RuntimeProcess(settings);
  const { log, host } = runtime.parts;
  // The loader has taken the bundles' own errors by now. No other is worth the requests that an exit would fail.
  const survive = (error: unknown): void => {
    log.error({ err: error }, 'An uncaught error came from no known bundle');
    host.traceRequests();
  };
  process.on('uncaughtException', survive).on('unhandledRejection', survive);

  const server = createServer({ keepAliveTimeout: 0 });
  closeIdleConnections(server, KEEP_ALIVE_MS, host.http.connections);
  runtime.mount(server);
  runtime.pod = new Pod(runtime.parts, settings, { restartsInPlace: true });
  holdRequests(server, runtime.pod.restored);
  const http = await listen(server, 'HTTP', settings.ports.http, settings.bindAddress);
  const ports = { http, ...(await runtime.pod.open()) };
  log.info({ ports }, 'The runtime is listening');

  let ending: Promise<unknown> | undefined;
  onSignal = (signal) => {
    log.info({ signal }, 'Shutting down');
    ending ??= runtime
      .shutDown()
      .catch(survive)
      .then(() => process.exit(0));
  };
  return { ports };
}

keepTickShape();

// The first process of a container gets only the signals that it listens to.
let onSignal: (signal: string) => void = () => process.exit(0);
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => onSignal(signal));
process.on('disconnect', () => process.exit(1));

try {
  const announcement = await start();
  process.send?.(announcement);
} catch (error) {
  const fault = toFault(error, FAULTS.PodStartFailed);
  console.log(JSON.stringify({ level: 'fatal', time: new Date().toISOString(), fault, msg: fault.message }));
  if (process.send) process.send({ fault } satisfies Announcement, () => process.exit(1));
  else process.exit(1);
}
