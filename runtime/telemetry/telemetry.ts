import type { Readable } from 'node:stream';
import { activeSdk, useSdk } from './active.ts';
import { Pipeline } from './pipeline.ts';
import { registeredSdk } from './registry.ts';
import { otel } from './sdk.ts';
import { ServerSpans } from './server-spans.ts';
import { exporterName, isDisabled } from './settings.ts';
import type { TelemetryLog } from './types.ts';

export interface Telemetry {
  spans: ServerSpans;
  /** Takes the spans of a bundle's process. It is absent under an agent, which has no way in for them. */
  receive?: (pipe: Readable) => void;
  /** Sends what is queued, as far as the collector takes it in a few seconds. */
  close(): Promise<void>;
}

/** The hosts of one process share its SDK. */
let shared: { pipeline: Pipeline | undefined; users: number } | undefined;

/** Traces with the SDK that an agent has registered, or else with one of its own if the variables ask for that. */
export function startTelemetry(env: NodeJS.ProcessEnv, log: TelemetryLog): Telemetry | undefined {
  try {
    shared ??= start(env, log);
  } catch (error) {
    log.error(`Tracing is off. ${(error as Error).message}`);
  }
  if (!shared) return undefined;
  const held = shared;
  const { pipeline } = held;
  held.users++;
  return {
    spans: new ServerSpans(activeSdk()!, pipeline ? otel('api').ROOT_CONTEXT : undefined),
    receive: pipeline?.receive.bind(pipeline),
    async close() {
      if (--held.users > 0) return;
      await (pipeline ? pipeline.close() : useSdk(undefined));
      shared = undefined;
    },
  };
}

function start(env: NodeJS.ProcessEnv, log: TelemetryLog): typeof shared {
  if (isDisabled(env)) return undefined;
  const agent = registeredSdk();
  if (agent) {
    useSdk({ sdk: agent, root: otel('api').ROOT_CONTEXT });
    return { pipeline: undefined, users: 0 };
  }
  const exporter = exporterName(env);
  return exporter && { pipeline: new Pipeline(exporter, env, log), users: 0 };
}
