import type { DestinationStream } from 'pino';
import { openArtifacts } from '../artifacts/store.ts';
import { createHost } from '../host/host.ts';
import { Redactor } from '../host/redactor.ts';
import type { Host, HostOptions } from '../host/types.ts';
import { type ExtraPackages, systemPackages } from '../loader/system.ts';
import { createLogger } from './logger.ts';
import { Metrics } from './metrics.ts';

/** A host and its surroundings, in a pod or outside one. */
export interface Core extends Omit<HostOptions, 'observer'> {
  host: Host;
  metrics: Metrics;
}

export interface CoreOptions {
  /** Where artifacts are kept. */
  directory: string;
  packages: ExtraPackages;
  logLevel: string;
  logStream?: DestinationStream;
}

export function createCore({ directory, packages, logLevel, logStream }: CoreOptions): Core {
  const redactor = new Redactor();
  const log = createLogger(logLevel, redactor, logStream);
  const metrics = new Metrics();
  const parts = { systemPackages: systemPackages(packages), artifacts: openArtifacts(directory), log, redactor };
  return { ...parts, metrics, host: createHost({ ...parts, observer: metrics.observer }) };
}
