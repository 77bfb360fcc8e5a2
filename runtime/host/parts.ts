import { destination, type DestinationStream, type Logger, pino, stdTimeFunctions } from 'pino';
import { openArtifacts } from '../artifacts/store.ts';
import { type ExtraPackages, systemPackages } from '../loader/system.ts';
import { Redactor } from '../redaction/redactor.ts';
import { traceFields } from '../telemetry/active.ts';
import { exporterSecrets } from '../telemetry/settings.ts';
import { startTelemetry } from '../telemetry/telemetry.ts';
import { createHost } from './host.ts';
import { Metrics } from './metrics.ts';
import type { Host, HostOptions } from './types.ts';

/** A host with its log, artifacts and metrics, in a pod or outside one. */
export interface HostParts extends Omit<HostOptions, 'observer'> {
  host: Host;
  metrics: Metrics;
}

export interface HostPartsOptions {
  /** Where artifacts are kept. */
  directory: string;
  packages: ExtraPackages;
  logLevel: string;
  logStream?: DestinationStream;
  processes?: HostOptions['processes'];
  /** The `OTEL_*` variables. Without them, it does not trace. Whoever gives them closes `telemetry`. */
  tracing?: NodeJS.ProcessEnv;
}

export function createHostParts(options: HostPartsOptions): HostParts {
  const { directory, packages, logLevel, logStream, processes, tracing } = options;
  const redactor = new Redactor();
  const log = createLogger(logLevel, redactor, logStream);
  redactor.learnForGood(exporterSecrets(tracing ?? {}));
  const telemetry = tracing && startTelemetry(tracing, log);
  const metrics = new Metrics();
  const parts = {
    systemPackages: systemPackages(packages),
    artifacts: openArtifacts(directory),
    log,
    redactor,
    telemetry,
  };
  return { ...parts, metrics, host: createHost({ ...parts, processes, observer: metrics.observer }) };
}

/** JSON lines with secret values masked. Standard output is written at once, so that a crash loses no line. */
function createLogger(level: string, redactor: Redactor, output?: DestinationStream): Logger {
  const stream = output ?? destination({ sync: true });
  return pino(
    {
      level,
      base: null,
      mixin: traceFields,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => stream.write(redactor.mask(line)) },
  );
}
