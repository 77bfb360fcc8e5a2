import { mkdirSync } from 'node:fs';
import { url as debuggerUrl } from 'node:inspector';
import type { Server } from 'node:net';
import type { HostParts } from '../host/parts.ts';
import { type Plan, withDelta } from '../protocol/index.ts';
import { PodAgent } from './agent.ts';
import { createControlServer } from './control-server.ts';
import { CrashNote, type Note, UNEXPLAINED } from './crash-note.ts';
import { createAdminServer, createInspectServer } from './endpoints.ts';
import { listen } from './listen.ts';
import { memoryLimits } from './memory-limits.ts';
import { SavedPlan } from './saved-plan.ts';
import type { PodSettings, Ports } from './settings.ts';
import { findSuspect, type Suspect } from './suspect.ts';
import { startWatchdog, type Watchdog } from './watchdog.ts';

/** A bundle that killed the last attempt to come back would kill this one too, and keep all others down. */
function withCrashingBundleStopped(plan: Plan, note: Note | undefined): Plan {
  const id = note?.restoring ? note.crash.bundle : undefined;
  const crashing = id === undefined ? undefined : plan.bundles.get(id);
  return crashing ? { ...plan, bundles: withDelta(plan.bundles, [[id!, { ...crashing, state: 'Stopped' }]]) } : plan;
}

/** What makes a host a pod: the control, admin and inspect ports, the saved plan and the watchdog. */
export class Pod {
  readonly #parts: HostParts;
  readonly #settings: PodSettings;
  readonly #saved: SavedPlan;
  readonly #note: CrashNote;
  readonly #agent: PodAgent;
  readonly #servers: Server[] = [];
  readonly #connections = new Set<{ destroy(): void }>();
  #watchdog: Watchdog | undefined;
  #leaving = false;

  constructor(parts: HostParts, settings: PodSettings) {
    const { state } = settings.directories;
    mkdirSync(state, { recursive: true });
    this.#parts = parts;
    this.#settings = settings;
    this.#saved = new SavedPlan(state, parts.log);
    this.#note = new CrashNote(state);
    this.#agent = new PodAgent(parts, this.#saved, this.#note.previous?.crash, () => this.#watchdog?.watching);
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
    this.#watch();
    if (saved) {
      this.#note.restoring = true;
      const restored = this.#agent.restore({ ...saved, plan: withCrashingBundleStopped(saved.plan, previous) });
      void restored.then(() => (this.#note.restoring = false));
    }
    return opened;
  }

  /** Stops being ready. @returns how long to go on serving, while the Service's endpoints are withdrawn. */
  leave(): number {
    this.#leaving = true;
    return this.#agent.ready ? this.#settings.shutdownDelaySeconds * 1000 : 0;
  }

  /** Call it once the bundles have stopped: until then, the probes must be answered. */
  async close(): Promise<void> {
    for (const server of this.#servers) server.close();
    for (const connection of this.#connections) connection.destroy();
    await Promise.all([this.#watchdog?.stop(), this.#agent.close()]);
    this.#note.remove();
  }

  #whyNotReady(): string | undefined {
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
    const { hangSeconds, nodeOptions } = this.#settings;
    // A process that stands at a breakpoint is not hung.
    if (hangSeconds === 0 || debuggerUrl()) return;
    const suspect = (): Suspect | undefined => findSuspect(this.#parts, this.#agent.plans());
    const limits = memoryLimits([nodeOptions, ...process.execArgv].join(' '));
    const { log, redactor } = this.#parts;
    this.#watchdog = startWatchdog({ hangSeconds, limits, note: this.#note, suspect, log, redactor });
  }
}
