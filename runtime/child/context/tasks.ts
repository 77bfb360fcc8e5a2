// Scheduled jobs, migrations and commands. The host decides when each runs.
import type { BundleContext } from '../../api/context.ts';
import type { ScheduledRun } from '../../api/coordination.ts';
import { expectFunction } from '../../base/arguments.ts';
import { followsFromAbort, ignore } from '../../base/async.ts';
import { runAndPrint, textOf } from '../../commands/output.ts';
import type { Callbacks, Link } from './link.ts';
import type { RemoteScope } from './scope.ts';

/** The host numbers each run, so that it can abort one. */
function abortableRuns<Input>(perform: (input: Input, signal: AbortSignal, run: number) => unknown): Callbacks {
  const controllers = new Map<number, AbortController>();
  return {
    async run(run: number, input: Input) {
      const { signal } = controllers.set(run, new AbortController()).get(run)!;
      try {
        await perform(input, signal, run);
        return true;
      } catch (error) {
        if (followsFromAbort(error, signal)) return false;
        throw error;
      } finally {
        controllers.delete(run);
      }
    },
    abort: (run: number) => controllers.get(run)?.abort(),
  };
}

export function tasksApi(
  link: Link,
  scope: () => RemoteScope,
): Pick<BundleContext, 'schedule' | 'migrate' | 'command'> {
  return {
    schedule(name, cron, job, options) {
      expectFunction(job, `The job of schedule "${name}"`);
      const runs = abortableRuns((run: Omit<ScheduledRun, 'signal'>, signal) => job({ ...run, signal }));
      return scope().register('schedule', { name, cron, options }, runs);
    },
    migrate(name, migration) {
      expectFunction(migration, `Migration "${name}"`);
      const id = link.newNumber();
      link.callbacks.set(id, { run: async () => void (await migration()) });
      return link.call(`migration "${name}"`, 'migrate', scope().id, id, name).finally(() => link.callbacks.delete(id));
    },
    command(name, command) {
      expectFunction(command?.run, `run, in command "${name}",`);
      const runs = abortableRuns((args: string[], signal, run) => {
        const print = (text: string): Promise<void> => link.call('print', 'print', run, textOf(text)).catch(ignore);
        return runAndPrint(command, args, { print, signal });
      });
      return scope().register('command', { name, description: command.description }, runs);
    },
  };
}
