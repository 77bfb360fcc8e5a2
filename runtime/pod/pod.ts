import { mkdirSync } from 'node:fs';
import { url as debuggerUrl } from 'node:inspector';
import type { Server } from 'node:net';
import { within } from '../base/async.ts';
import type { HostParts } from '../host/parts.ts';
import { PodAgent } from './agent.ts';
import { createControlServer } from './control-server.ts';
import { CrashNote, UNEXPLAINED } from './crash-note.ts';
import { createAdminServer, createInspectServer } from './endpoints.ts';
import { listen } from './listen.ts';
import { Membership } from './membership.ts';
import { memoryLimits } from './memory-limits.ts';
import { SavedQuarantines } from './quarantines.ts';
import { SavedPlan } from './saved-plan.ts';
import type { PodSettings, Ports } from './settings.ts';
import { Supervisor } from './supervisor.ts';
import { startWatchdog, type Watchdog } from './watchdog.ts';

/** Less than the readiness probe's timeout. */
const PROBE_WAIT_SECONDS = 4;

/** What makes a host a pod: the control, admin and inspect ports, the saved plan and the watchdog. */
export class Pod {
  /** Resolves once it is open and has come back on its saved plan, or has none to come back on. */
  readonly restored: Promise<void>;
  #onRestored!: (restoring: Promise<void> | undefined) => void;
  readonly #parts: HostParts;
  readonly #settings: PodSettings;
  readonly #saved: SavedPlan;
  readonly #note: CrashNote;
  readonly #agent: PodAgent;
  readonly #servers: Server[] = [];
  readonly #connections = new Set<{ destroy(): void }>();
  #watchdog: Watchdog | undefined;
  #leaving = false;

  constructor(parts: HostParts, settings: PodSettings, options?: { restartsInPlace: boolean }) {
    const { state } = settings.directories;
    mkdirSync(state, { recursive: true });
    this.#parts = parts;
    this.#settings = settings;
    this.#saved = new SavedPlan(state, parts.log);
    this.#note = new CrashNote(state, options);
    this.restored = new Promise((resolve) => (this.#onRestored = resolve));
    const { crash, quarantine } = this.#note.previous ?? {};
    const quarantines = new SavedQuarantines(state, parts.log);
    if (quarantine) quarantines.add(quarantine);
    const supervisor = new Supervisor(parts.host, quarantines);
    const membership = new Membership(parts.host, state, parts.log);
    this.#agent = new PodAgent(parts, this.#saved, supervisor, membership, crash, () => this.#watchdog?.watching);
  }

  /** Resolves when the ports are open. The saved plan, if there is one, is then on its way in. */
  async open(): Promise<Omit<Ports, 'http'>> {
    const parts = this.#parts;
    const { ports, bindAddress, directories } = this.#settings;
    const previous = this.#note.previous;
    const control = createControlServer(this.#agent, directories.tls, parts.log);
    const saved = await this.#saved.load();
    const probes = createAdminServer(parts, () => this.#whyNotReady());
    const admin = await this.#listen(probes, 'admin', ports.admin, bindAddress);
    const inspect = await this.#listen(createInspectServer(parts), 'inspect', ports.inspect, '127.0.0.1');
    const opened = { admin, inspect, control: await this.#listen(control, 'control', ports.control, bindAddress) };

    if (previous) parts.log.warn({ fault: previous.crash.fault }, 'The previous process crashed');
    this.#note.write(UNEXPLAINED);
    // A process that stands at a breakpoint is not hung.
    if (this.#settings.hangSeconds > 0 && !debuggerUrl()) this.#watch();
    // After a crash that the watchdog explained, the saved plan is seconds old, and clients are waiting.
    this.#onRestored(saved && this.#agent.restore(saved, { catchUp: previous?.crash.bundle === undefined }));
    return opened;
  }

  /**
   * Stops being ready, and gives up the coordinator's role.
   * @returns how long to go on serving, while the Service's endpoints are withdrawn.
   */
  leave(): number {
    this.#leaving = true;
    this.#parts.host.coordination.role.leave();
    return this.#agent.ready ? this.#settings.shutdownDelaySeconds * 1000 : 0;
  }

  /** Call it once the bundles have stopped: until then, the probes must be answered. */
  async close(): Promise<void> {
    for (const server of this.#servers) server.close();
    for (const connection of this.#connections) connection.destroy();
    await Promise.all([this.#watchdog?.stop(), this.#agent.close()]);
    this.#note.remove();
  }

  async #whyNotReady(): Promise<string | undefined> {
    // One more failed probe would take the pod out of its Service, just as it comes back.
    if (this.#note.previous?.crash.bundle !== undefined) await within(PROBE_WAIT_SECONDS, this.restored);
    if (this.#leaving) return 'shutting down';
    return this.#agent.ready ? undefined : 'waiting for the current plan';
  }

  #listen(server: Server, role: string, port: number, host: string | undefined): Promise<number> {
    this.#servers.push(server);
    server.on('connection', (socket) => {
      this.#connections.add(socket.once('close', () => this.#connections.delete(socket)));
    });
    return listen(server, role, port, host);
  }

  #watch(): void {
    const { hangSeconds, startHangSeconds, nodeOptions } = this.#settings;
    const { log, redactor, host } = this.#parts;
    this.#watchdog = startWatchdog({
      hangLimits: { liveMs: hangSeconds * 1000, otherMs: startHangSeconds * 1000 },
      memoryLimits: memoryLimits([nodeOptions, ...process.execArgv].join(' ')),
      culprits: host.culprits,
      supervisor: this.#agent.supervisor,
      note: this.#note,
      log,
      redactor,
    });
    this.#agent.takesAlarmLines = true;
  }
}
