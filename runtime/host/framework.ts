import type { Logger } from 'pino';
import type { TaskSet } from '../base/async.ts';
import { ComponentDirectory } from '../components/directory.ts';
import { ConfigAdmin } from '../config/admin.ts';
import { Cutover } from '../cutover/cutover.ts';
import { EventBus } from '../events/bus.ts';
import { HealthChecks } from '../health/checks.ts';
import { RequestContext } from '../http/request-context.ts';
import { createRouter } from '../http/router.ts';
import type { Router } from '../http/types.ts';
import { createLoader } from '../loader/loader.ts';
import type { Artifacts, Loader, SystemPackage } from '../loader/types.ts';
import type { BundleId } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import { ServiceRegistry } from '../services/registry.ts';
import { RequestPins } from '../services/request-pins.ts';
import { LeakWatch } from './leaks.ts';
import type { HostObserver, HostOptions } from './types.ts';

/** The parts of a host that all its bundles share. */
export class Framework {
  readonly artifacts: Artifacts;
  readonly systemPackages: ReadonlyMap<string, SystemPackage>;
  readonly log: Logger;
  readonly redactor: Redactor;
  readonly observer: HostObserver | undefined;
  /** A bundle's report may have changed. */
  readonly changed: (bundle: BundleId) => void;
  readonly router: Router;
  readonly leaks: LeakWatch;
  readonly loader: Loader = createLoader({
    running: () => this.traces.current?.codeId,
    orphaned: (error) => this.log.error({ err: error }, 'An uncaught error came from a bundle that is gone'),
  });
  readonly cutover: Cutover = new Cutover(this);
  readonly services = new ServiceRegistry();
  readonly traces = new RequestContext(this.services);
  readonly pins = new RequestPins(this.traces);
  /** The revisions themselves, which extenders see by the same rules as services. */
  readonly bundles = new ServiceRegistry();
  readonly config = new ConfigAdmin();
  readonly components = new ComponentDirectory();
  readonly events = new EventBus();
  readonly health = new HealthChecks();
  /** Set just after a commit: gathers what live bundles do in answer to it. */
  postCommitTasks: TaskSet | undefined;

  constructor(options: HostOptions, changed: (bundle: BundleId) => void) {
    const { observer } = options;
    this.artifacts = options.artifacts;
    this.systemPackages = options.systemPackages;
    this.log = options.log;
    this.redactor = options.redactor;
    this.observer = observer;
    this.changed = changed;
    this.leaks = new LeakWatch(this);
    this.router = createRouter({ tracer: this.traces, responded: observer?.responded.bind(observer) });
  }

  close(): void {
    this.health.close();
    this.leaks.close();
    this.traces.close();
    this.loader.close();
  }
}
