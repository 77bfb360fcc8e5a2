// Node runs this ahead of a bundle's code, in the bundle's own process. It is small, since every such process pays for it.
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { keepTickShape } from '../base/tick-shape.ts';
import {
  type ChildSettings,
  CLOSED,
  LISTENING,
  PIPES,
  SERVE_EXPORTS,
  SETTINGS,
  SETTINGS_VARIABLE,
} from '../ipc/types.ts';
import { useCompileCache } from './compile-cache.ts';
import { divertListen } from './listen.ts';

const LOOK_MS = 5;
const load = createRequire(import.meta.filename);

function openPulse(): Socket {
  const pulse = new Socket({ fd: PIPES.pulse });
  const hostGone = (): void => void process.kill(process.pid, 'SIGKILL');
  pulse.on('data', () => pulse.write(`${process.memoryUsage.rss()}\n`));
  return pulse.on('end', hostGone).on('error', hostGone).unref();
}

/** Serves a default export that has `fetch`, unless the entry listens by itself. */
function serveExports(exports: { default?: unknown }, listens: () => boolean): void {
  const handler = [exports?.default, exports].find((it) => typeof Object(it).fetch === 'function');
  if (!handler || listens()) return;
  const { serveFetch } = load('./fetch-server.cjs') as typeof import('./fetch-server.ts');
  serveFetch(handler as Parameters<typeof serveFetch>[0]);
}

/** Node has no event for the end of a CommonJS entry, which a flag such as `--import` can put off. */
function whenMainHasRun(then: (exports: object) => void, isSettled: () => boolean): void {
  const look = (): void => {
    const main = process.mainModule;
    if (!main?.loaded && !isSettled()) return;
    clearInterval(timer);
    process.off('beforeExit', look);
    if (main?.loaded) then(main.exports);
  };
  const timer = setInterval(look, LOOK_MS).unref();
  process.on('beforeExit', look);
}

function prepare(settings: ChildSettings): void {
  const { socket, server, homes, tracing } = settings;
  Object.defineProperty(process, SETTINGS, { value: settings });
  keepTickShape();
  const pulse = openPulse();
  if (settings.compileCache) useCompileCache(settings.compileCache);
  if (server && tracing) (load('./telemetry.cjs') as typeof import('./telemetry.ts')).joinTraces(tracing);
  if (homes) (load('./hooks.cjs') as typeof import('./hooks.ts')).installHooks(homes);
  if (!server) return;
  const diverted = divertListen(socket, () => pulse.write(`${LISTENING}\n`));
  const listens = (): boolean => diverted() !== undefined;
  pulse.on('data', () => diverted()?.listening === false && pulse.write(`${CLOSED}\n`));
  const serve = (exports: object): void => serveExports(exports, listens);
  Object.defineProperty(process, SERVE_EXPORTS, { value: serve });
  whenMainHasRun(serve, listens);
}

// Threads and forked processes inherit Node's flags, and so run this file too.
const given = process.env[SETTINGS_VARIABLE];
delete process.env[SETTINGS_VARIABLE];
if (given && isMainThread) prepare(JSON.parse(given));
