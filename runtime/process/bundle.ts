import type { Activator, BundleContext } from '../api/context.ts';
import type { Registration } from '../api/registration.ts';
import { within } from '../base/async.ts';
import { FAULTS } from '../base/faults.ts';
import type { RunnerRevision } from '../deploy/runner.ts';
import { ROOT_SCOPE } from '../ipc/context.ts';
import { type FaultKind, GraftError } from '../protocol/index.ts';
import type { Child } from './child-process.ts';
import { located } from './location.ts';
import { proxyTo } from './proxy.ts';
import { Relay, type RelayOwner } from './relay/relay.ts';
import { bundleHead } from './request-head.ts';
import type { ProcessPool } from './pool.ts';

/** Imports a bundle in a process of its own. @returns hooks that relay to it, or to the process that replaces it. */
export async function bundleActivator(pool: ProcessPool, revision: RunnerRevision): Promise<Activator> {
  const owner = relayOwner(pool, revision);
  const failAs =
    (kind: FaultKind) =>
    (error: unknown): Promise<never> =>
      Promise.reject(located(error, kind, revision.identity.directory));
  let relay: Relay;

  function load(child: Child): Promise<{ handover: boolean }> {
    const current = (relay = new Relay(child, owner));
    void child.ended.then(({ message }) => current.end(message));
    return current.calls.call('its import', 'load', revision.identity, revision.log.level);
  }

  async function start(context: BundleContext, previous: unknown): Promise<void> {
    relay.openScope(context);
    await relay.calls.call('start', 'start', previous, context.pod);
  }

  /** What the last revision handed over is out of date by now. */
  async function restart(context: BundleContext, child: Child): Promise<void> {
    const seconds = revision.timeouts.startSeconds;
    const started = load(child)
      .then(() => start(context, undefined))
      .then(() => revision.root.settle());
    if (!(await within(seconds, started)))
      throw new GraftError(FAULTS.StartTimedOut, `It did not start again in ${seconds} s`);
  }

  const [first, exported] = await pool.launch(load).catch(failAs(FAULTS.ImportFailed));
  return {
    async start(context) {
      context.onStop(() => pool.stop());
      await pool.launch(() => start(context, context.previous), first).catch(failAs(FAULTS.StartFailed));
      pool.keep(first, (child) => restart(context, child));
      context.health(() => pool.expectRunning());
    },
    stop: () => relay.unlessEnded(relay.calls.call('stop', 'stop')),
    ...(exported.handover && { handover: () => relay.calls.call('handover', 'handover') }),
  };
}

function relayOwner(pool: ProcessPool, revision: RunnerRevision): RelayOwner {
  /** The routes of `start`, which outlast a process. */
  const lasting = new Map<string, Registration>();
  return {
    name: revision.identity.name,
    reportUncaught: (error) =>
      revision.reportUncaught(located(error, FAULTS.UncaughtError, revision.identity.directory)),
    route({ http }, scope, prefix) {
      const register = (): Registration => http.handler(prefix, ...proxyTo(pool, bundleHead(scope)));
      if (scope !== ROOT_SCOPE) return register();
      if (!lasting.has(prefix)) lasting.set(prefix, register());
      const unregister = (): void => {
        lasting.get(prefix)?.unregister();
        lasting.delete(prefix);
      };
      return { lasting: true, unregister, [Symbol.dispose]: unregister };
    },
  };
}
