import type { ContextManager, TextMapPropagator, TracerProvider } from '@opentelemetry/api';

/** What copies of the OpenTelemetry API look for in their registry, under these names. */
export interface Sdk {
  trace: TracerProvider;
  context: ContextManager;
  propagation?: TextMapPropagator;
}

/** A trace's context as headers, such as `traceparent`. */
export type Carrier = Record<string, string | string[] | undefined>;

export interface TelemetryLog {
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}
