import type { DestinationStream } from 'pino';
import { openArtifacts } from '../artifacts/store.ts';
import { type ExtraPackages, systemPackages } from '../loader/system.ts';
import { Redactor } from '../redaction/redactor.ts';
import { createHost } from './host.ts';
import { createLogger } from './logger.ts';
import { Metrics } from './metrics.ts';
import type { Host, HostOptions } from './types.ts';

/** A host and its surroundings, in a pod or outside one. */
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
}

export function createHostParts({ directory, packages, logLevel, logStream }: HostPartsOptions): HostParts {
  const redactor = new Redactor();
  const log = createLogger(logLevel, redactor, logStream);
  const metrics = new Metrics();
  const parts = { systemPackages: systemPackages(packages), artifacts: openArtifacts(directory), log, redactor };
  return { ...parts, metrics, host: createHost({ ...parts, observer: metrics.observer }) };
}
