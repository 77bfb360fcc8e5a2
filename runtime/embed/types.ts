import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { CommandsApi } from '../api/commands.ts';
import type { PodIdentity } from '../api/coordination.ts';
import type { EventsApi } from '../api/events.ts';
import type { ServicesApi } from '../api/services.ts';
import type { BrokerSettings, JsonObject, PlannedProcess } from '../protocol/index.ts';

/** The address of a NATS server and a login. The default `subject` is `graft.NAMESPACE.RUNTIME`, from the option `pod`. */
export type NatsOptions = Omit<BrokerSettings, 'subject'> & { subject?: string };

export interface RuntimeOptions {
  /** Modules of the application that bundles may name as peers. They get the application's own instance. */
  packages?: Record<string, { version: string; module: unknown; subpaths?: Record<string, unknown> }>;
  /** By default, the level is `GRAFT_LOG_LEVEL` or `info`, and the JSON lines go to standard output. */
  log?: { level?: string; stream?: { write(line: string): void } };
  /** Outside a pod, what bundles get as `context.pod`. By default it is the host name, `default` and `default`. */
  pod?: Partial<PodIdentity>;
  /** Outside a pod, whether singletons and schedules run here. Default: true. */
  coordinator?: boolean;
  /** Outside a pod, the broker through which events reach other runtimes. */
  events?: { nats?: NatsOptions };
}

/** The fields of a Bundle's `spec.process`, with the memory in bytes. A server's `config` is by default its package's name. */
export type ProcessOptions = Partial<Omit<PlannedProcess, 'moved'>>;

/** All that a runtime outside a pod should run. */
export interface Deployment {
  /** The bytes of artifacts, as `graft pack` makes them. */
  bundles: Uint8Array[];
  /** Properties by PID, or by `factoryPid~instance`. */
  configs?: Record<string, JsonObject>;
  /** Values in `configs` to mask in logs and errors. */
  secrets?: string[];
  /** The bundles that run in processes of their own, by package name. */
  processes?: Record<string, ProcessOptions>;
}

export interface Runtime {
  /** The registry that bundles use. */
  readonly services: ServicesApi;
  readonly events: EventsApi;
  readonly commands: CommandsApi;
  /** Gives bundles the first turn at a server's requests and upgrades. `close` then shuts the server down too. */
  mount(server: Server): void;
  /** Middleware, for bundles that come after the application's own. Without `next`, what none claims gets 404. */
  handle(request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /** For a server's `upgrade` event, beside `handle`. @returns whether a bundle took the connection. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): boolean;
  /** In a pod, lets the operator in: call it once the application listens. Elsewhere it does nothing. */
  start(): Promise<void>;
  /** Outside a pod, moves to this deployment in one transaction. When it rejects, nothing has changed. */
  deploy(deployment: Deployment): Promise<void>;
  /** Shuts down without failing a request. */
  close(): Promise<void>;
}
