import { Commands } from '../commands/commands.ts';
import { ComponentDirectory } from '../components/directory.ts';
import { ConfigAdmin } from '../config/admin.ts';
import { listBundle } from '../context/bundles.ts';
import { type ContextParts, createContext } from '../context/context.ts';
import { Coordination } from '../coordination/coordination.ts';
import { Cutover } from '../cutover/cutover.ts';
import { Deployer, timeoutsOf } from '../deploy/deployer.ts';
import { LeakWatch } from '../deploy/leaks.ts';
import type { Reporting } from '../deploy/reporting.ts';
import { RunningBundles } from '../deploy/running-bundles.ts';
import { EventBus } from '../events/bus.ts';
import { HealthChecks } from '../health/checks.ts';
import { RequestContext } from '../http/request-context.ts';
import { createRouter } from '../http/router.ts';
import { createLoader } from '../loader/loader.ts';
import { createProcessRunner } from '../process/runner.ts';
import { SYSTEM } from '../protocol/index.ts';
import { ServiceRegistry } from '../services/registry.ts';
import { RequestPins } from '../services/request-pins.ts';
import { Baselines } from './baselines.ts';
import { Containment } from './containment.ts';
import { Culprits } from './culprits.ts';
import { ReportFeed, reportOf } from './reports.ts';
import type { Host, HostOptions } from './types.ts';
import { vitalsOf } from './vitals.ts';
import { Watches } from './watches.ts';

/** Waits are counted in these ticks and not by the clock, so that a frozen or starved process blames no bundle. */
const TICK_MS = 250;

/** Builds the parts of a host from the lowest layer up, and gives each what it needs of those below. */
export function createHost(options: HostOptions): Host {
  const { artifacts, systemPackages, log, redactor, observer, runnerFor, telemetry } = options;
  const feed = new ReportFeed();
  const reporting: Reporting = { log, redactor, observer, changed: (id) => id === SYSTEM || feed.changed(id) };
  const timeouts = timeoutsOf({ startTimeoutSeconds: 30, drainSeconds: 30 });
  const epochs = { current: 0 };
  const requests: RequestContext = new RequestContext(() => !services.empty);
  const router = createRouter({ tracer: requests, observer, spans: telemetry?.spans });
  const loader = createLoader({
    running: () => requests.current?.codeId,
    orphaned: (error) => log.error({ err: error }, 'An uncaught error came from a bundle that is gone'),
  });

  const pins = new RequestPins(requests, epochs);
  const [services, bundles] = [new ServiceRegistry(pins), new ServiceRegistry(pins)];
  const [config, health] = [new ConfigAdmin(), new HealthChecks()];
  const [coordination, commands] = [new Coordination(), new Commands(redactor)];
  const events = new EventBus(epochs, log, () => coordination.onChange());
  const cutover = new Cutover({ router, services, timeouts, epochs });
  const directory = new ComponentDirectory();
  const contextFor: ContextParts['createContext'] = (scope) => createContext(api, scope);
  const components = { services, config, cutover, directory, role: coordination.role, createContext: contextFor };
  const api: ContextParts = { ...components, coordination, commands, events, health, router, bundles, systemPackages };

  const processes = createProcessRunner(
    { loader, systemPackages, redactor, receiveSpans: telemetry?.receive },
    options.processes,
  );
  const leaks = new LeakWatch(reporting);
  const running = new RunningBundles(cutover, {
    reporting,
    timeouts,
    artifacts,
    systemPackages,
    loader,
    leaks,
    config,
    runnerFor: (planned) => runnerFor?.(planned) ?? (planned.process ? processes : loader),
    createContext: contextFor,
    listBundle: (root, load) => listBundle(bundles, root, load),
  });
  const readings = { running, services, config, events, health, directory, leaks, redactor, router };
  const baselines = new Baselines(readings);
  const sources = { ...readings, baselines };
  const deployer = new Deployer({ running, config, reporting, timeouts, baselines: baselines.take.bind(baselines) });
  const watches = new Watches(sources);
  const ticker = setInterval(() => {
    router.sweep(TICK_MS);
    watches.pass(TICK_MS);
  }, TICK_MS).unref();
  services.onArrival = (name) => deployer.retries.supplied('services', name);

  const application = contextFor(running.application.root);
  return {
    http: router,
    context: { services: application.services, events: application.events },
    coordination,
    commands,
    broadcast: events.broadcast,
    watches,
    containment: new Containment({ running, deployer, router, reporting }),
    culprits: new Culprits({ running, services, bundles, router, requests }),
    get plan() {
      return running.plan;
    },
    get impaired() {
      return running.failed.size > 0;
    },
    apply: (plan, options, signal) => deployer.apply(plan, options, signal),
    report: (id) => reportOf(sources, id),
    onReport: (listener) => feed.listen(listener),
    vitals: (ids) => Promise.all(ids.map(async (id) => [id, await vitalsOf(sources, id)])).then(Object.fromEntries),
    digestsInUse: () => new Set([...running.loaded].map(({ identity }) => identity.digest)),
    traceRequests: () => void (requests.always = true),
    async close() {
      await deployer.close();
      await events.broadcast.close();
      clearInterval(ticker);
      for (const part of [health, leaks, requests, loader]) part.close();
    },
  };
}
