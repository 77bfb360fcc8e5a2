import type { ChildProcess, SpawnOptions } from 'node:child_process';
import type { Socket } from 'node:dgram';
import type { FSWatcher, PathLike } from 'node:fs';
import type { WorkerOptions } from 'node:worker_threads';
import { promisify } from 'node:util';
import { constructing, copyOf, type Members, wrapped } from './copies.ts';
import type { WorkingDirectory } from './directory.ts';
import type { Resources } from './resources.ts';
import { cloneable } from './variables.ts';

/** The parts of a load's environment that built-in modules must follow. */
export interface Surroundings {
  directory: WorkingDirectory;
  resources: Resources;
  variables(): NodeJS.ProcessEnv;
  builtin(name: string): unknown;
}

interface Hook {
  disable(): unknown;
}

const unchanged = (args: unknown[]): unknown[] => args;

/** How to make a load's own copy of a built-in module from the real one. */
export const OWNED_BUILTINS = new Map<string, (real: never, surroundings: Surroundings) => unknown>([
  ['async_hooks', asyncHooks],
  ['child_process', childProcess],
  ['dgram', dgram],
  ['diagnostics_channel', diagnosticsChannel],
  ['fs', fs],
  ['fs/promises', (real, { directory }) => directory.fs(real)],
  ['path', (_real, { directory }) => directory.path()],
  [process.platform === 'win32' ? 'path/win32' : 'path/posix', (_real, { builtin }) => builtin('path')],
  ['perf_hooks', perfHooks],
  ['url', (_real, { directory }) => directory.url()],
  ['worker_threads', workerThreads],
]);

function fs(real: typeof import('node:fs'), { directory, resources, builtin }: Surroundings): Members {
  const located = directory.fs(real);
  return copyOf(located, {
    get promises() {
      return builtin('fs/promises');
    },
    watch: wrapped(located, 'watch', unchanged, [], (watcher) =>
      resources.add(watcher as FSWatcher, 'close', () => (watcher as FSWatcher).close()),
    ),
    // All who watch one file share its watcher, so only the listener is removed.
    watchFile: wrapped(located, 'watchFile', unchanged, [], (_watcher, args) => {
      const file = directory.locate(args[0] as PathLike);
      resources.addCleanup(() => real.unwatchFile(file, args.at(-1) as () => void));
    }),
  });
}

function dgram(real: typeof import('node:dgram'), { resources }: Surroundings): Members {
  const close = (socket: Socket): void => {
    try {
      socket.close();
    } catch {
      // It is closing already.
    }
  };
  const own = (socket: unknown): void => resources.add(socket as Socket, 'close', () => close(socket as Socket));
  return copyOf(real, { createSocket: wrapped(real, 'createSocket', unchanged, [], own) });
}

function workerThreads(real: typeof import('node:worker_threads'), surroundings: Surroundings): Members {
  const { directory, resources, variables } = surroundings;
  const inherit = ([script, given]: unknown[]): unknown[] => {
    const options = (given ?? {}) as WorkerOptions;
    const own = { env: options.env ?? { ...variables() }, workerData: cloneable(options.workerData) };
    return [options.eval ? script : directory.locate(script), { ...options, ...own }];
  };
  const Worker = constructing(
    real.Worker,
    (worker) => resources.add(worker, 'exit', () => void worker.terminate()),
    inherit,
  );
  return copyOf(real, { Worker });
}

/** Every storage and hook that is enabled slows every asynchronous operation in the process. */
function asyncHooks(real: typeof import('node:async_hooks'), { resources }: Surroundings): Members {
  const own = (hook: unknown): void => resources.addWeak(hook as Hook, disable);
  return copyOf(real, {
    AsyncLocalStorage: constructing(real.AsyncLocalStorage, own),
    createHook: wrapped(real, 'createHook', unchanged, [], own),
  });
}

function perfHooks(real: typeof import('node:perf_hooks'), { resources }: Surroundings): Members {
  return copyOf(real, {
    PerformanceObserver: constructing(real.PerformanceObserver, (observer) => resources.addWeak(observer, disconnect)),
    monitorEventLoopDelay: wrapped(real, 'monitorEventLoopDelay', unchanged, [], (histogram) =>
      resources.addCleanup(() => disable(histogram as Hook)),
    ),
  });
}

function diagnosticsChannel(real: typeof import('node:diagnostics_channel'), { resources }: Surroundings): Members {
  const own = (_result: unknown, args: unknown[]): void =>
    resources.addCleanup(() => Reflect.apply(real.unsubscribe, real, args));
  return copyOf(real, { subscribe: wrapped(real, 'subscribe', unchanged, [], own) });
}

function disable(hook: Hook): void {
  hook.disable();
}

function disconnect(observer: { disconnect(): void }): void {
  observer.disconnect();
}

function childProcess(real: typeof import('node:child_process'), surroundings: Surroundings): Members {
  const { directory, resources, variables } = surroundings;
  const copy = copyOf(real);
  for (const name of ['exec', 'execSync', 'execFile', 'execFileSync', 'fork', 'spawn', 'spawnSync']) {
    const placeOfOptions = (args: unknown[]): number => {
      const takesList = name !== 'exec' && name !== 'execSync';
      return takesList && args.length > 1 && Array.isArray(args[1] ?? []) ? 2 : 1;
    };
    const inherit = (args: unknown[]): unknown[] => {
      const at = placeOfOptions(args);
      const given = args[at] ?? {};
      if (typeof given !== 'object' && typeof given !== 'function') return args;
      const options: SpawnOptions = typeof given === 'object' ? given : {};
      const own = { env: options.env ?? { ...variables() }, cwd: directory.locate(options.cwd) || directory.changed };
      return args.toSpliced(at, typeof given === 'object' ? 1 : 0, { ...options, ...own });
    };
    const own = (result: unknown, args: unknown[]): void => {
      const child = (result as { child?: ChildProcess }).child ?? (result as ChildProcess);
      const { detached } = (args[placeOfOptions(args)] ?? {}) as SpawnOptions;
      if (child.pid !== undefined && !detached) resources.add(child, 'exit', () => child.kill());
    };
    copy[name] = wrapped(real, name, inherit, [promisify.custom], name.endsWith('Sync') ? undefined : own);
  }
  return copy;
}
