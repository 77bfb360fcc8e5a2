import type { CommandOutcome, EventsApi, ProcessOptions, RuntimeOptions, ServicesApi } from '../../runtime/index.ts';
import type { BundleReport, JsonObject } from '../../runtime/protocol/index.ts';

export interface StartOptions extends Pick<RuntimeOptions, 'pod' | 'coordinator' | 'events'> {
  /** Properties by PID, or by `factoryPid~instance`. */
  config?: Record<string, JsonObject>;
  /** Services by name, registered before the bundle starts. */
  services?: Record<string, object>;
  /** The folders of further bundles to start with it. */
  bundles?: (string | URL)[];
  /** Runs it in a process of its own. With `route`, it is an ordinary server. */
  process?: ProcessOptions;
}

export interface TestRequest {
  /** A path, with its query. */
  url: string;
  method?: string;
  headers?: Record<string, string>;
  /** Text and bytes are sent as they are, and anything else as JSON. */
  payload?: unknown;
}

export interface TestResponse {
  statusCode: number;
  headers: Record<string, string | string[] | undefined>;
  body: string;
  rawPayload: Uint8Array;
  // oxlint-disable-next-line typescript/no-explicit-any
  json<Value = any>(): Value;
}

/** A bundle that runs inside the test, in the same runtime as in a pod. */
export interface TestBundle extends AsyncDisposable {
  /** Where it listens, on loopback: for streams, WebSockets and browsers. */
  readonly url: string;
  /** The registry that it uses. */
  readonly services: ServicesApi;
  readonly events: EventsApi;
  /** The lines logged so far. */
  readonly logs: readonly Record<string, unknown>[];
  inject(request: string | TestRequest): Promise<TestResponse>;
  /** Replaces these configs, or with `null` deletes them. When the bundle refuses one, it rejects and nothing changes. */
  configure(config: Record<string, JsonObject | null>): Promise<void>;
  /** Runs a command, as `graft run` does. Each line of `output` ends with a newline. */
  run(command: string, args?: string[]): Promise<CommandOutcome & { output: string }>;
  /** Runs a schedule's job now, and rejects with what it throws. */
  trigger(schedule: string): Promise<void>;
  /** Its routes, services and components, and its latest error. */
  report(): Pick<BundleReport, 'state' | 'routes' | 'services' | 'components' | 'lastError'>;
  stop(): Promise<void>;
}
