import { totalmem } from 'node:os';
import type { Activator } from '../api/context.ts';
import type { Runner } from '../deploy/runner.ts';
import type { LoadedCode, Loader } from '../loader/types.ts';
import { GraftError } from '../protocol/index.ts';
import { bundleActivator } from './bundle.ts';
import { commandFor, type CommandSources } from './command.ts';
import { FAULTS } from './faults.ts';
import { Monitor, type MonitorLimits } from './monitor.ts';
import { serverActivator } from './server.ts';
import { ProcessPool, type PoolParts } from './pool.ts';

/** The share of the pod's memory that a quarantined bundle gets. */
const MOVED_SHARE = 0.4;

export interface ProcessSettings extends Partial<MonitorLimits> {
  /** The host's environment, of which a process gets only what the system and Node need. */
  env?: NodeJS.ProcessEnv;
}

export interface ProcessRunnerParts
  extends Pick<PoolParts, 'redactor' | 'receiveSpans'>, Pick<CommandSources, 'systemPackages'> {
  loader: Pick<Loader, 'load'>;
}

/** Runs each revision in processes of its own. It has no timer and no file until the first of them starts. */
export function createProcessRunner(parts: ProcessRunnerParts, settings: ProcessSettings = {}): Runner {
  const { env = {}, hangSeconds = 10 } = settings;
  const { systemPackages, redactor, receiveSpans } = parts;
  let monitor: Monitor | undefined;

  return {
    load(request, revision): LoadedCode {
      const planned = revision.planned.process!;
      const podBytes = settings.podBytes ?? containerBytes();
      const spec = planned.moved ? { ...planned, memoryBytes: podBytes * MOVED_SHARE } : planned;
      let pool: ProcessPool | undefined;
      let library: LoadedCode | undefined;

      async function activator(): Promise<Activator> {
        const command = commandFor(revision, spec, { env, systemPackages, traces: receiveSpans !== undefined });
        monitor ??= new Monitor({ hangSeconds, podBytes });
        monitor.admit(revision.id, spec);
        pool = new ProcessPool({ monitor, redactor, receiveSpans }, revision, spec, command);
        return spec.route === undefined ? bundleActivator(pool, revision) : serverActivator(pool, spec);
      }

      /** A bundle of the pod's own process that imports this one gets an instance there. */
      function imported(): LoadedCode {
        if (spec.route === undefined) return (library ??= parts.loader.load(request));
        const message = `${revision.planned.name} is a server in a process of its own, and cannot be imported`;
        throw new GraftError(FAULTS.ProcessNotRunnable, message, { remedy: 'Move the shared code to a library.' });
      }

      return {
        id: 0,
        activator: activator as LoadedCode['activator'],
        run: (action) => action(),
        import: async (subpath) => imported().import(subpath),
        require: (subpath) => imported().require(subpath),
        resolve: (subpath, mode) => imported().resolve?.(subpath, mode),
        unload() {
          pool?.kill();
          return library?.unload() ?? isNotRetained;
        },
      };
    },
  };
}

function isNotRetained(): boolean {
  return false;
}

function containerBytes(): number {
  return Math.min(process.constrainedMemory() || Infinity, totalmem());
}
