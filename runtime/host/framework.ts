import type { Logger } from 'pino';
import { ComponentDirectory } from '../components/directory.ts';
import { ConfigAdmin } from '../config/admin.ts';
import { EventBus } from '../events/bus.ts';
import { createRouter } from '../http/router.ts';
import type { Router } from '../http/types.ts';
import { createLoader } from '../loader/loader.ts';
import type { Artifacts, Loader, SystemPackage } from '../loader/types.ts';
import type { BundleId } from '../protocol/index.ts';
import { Registry } from '../services/registry.ts';
import { HealthChecks } from './health.ts';
import { LeakWatch } from './leaks.ts';
import { Pins } from './pins.ts';
import type { Redactor } from './redactor.ts';
import { Switchboard } from './switchboard.ts';
import { Traces } from './traces.ts';
import type { HostObserver, HostOptions } from './types.ts';
import type { Work } from './waiting.ts';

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
  readonly switchboard: Switchboard = new Switchboard(this);
  readonly services = new Registry();
  readonly traces = new Traces(this.services);
  readonly pins = new Pins(this.traces);
  /** The revisions themselves, which extenders see by the same rules as services. */
  readonly bundles = new Registry();
  readonly config = new ConfigAdmin();
  readonly components = new ComponentDirectory();
  readonly events = new EventBus();
  readonly health = new HealthChecks();
  /** Set just after a commit: gathers what live bundles do in answer to it. */
  aftermath: Work | undefined;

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
