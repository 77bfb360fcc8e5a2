import { createRequire } from 'node:module';
import type { TextMapPropagator } from '@opentelemetry/api';
import type { TracerConfig } from '@opentelemetry/sdk-trace-base';
import { useSdk } from './active.ts';
import { offerGlobally } from './registry.ts';
import type { Sdk } from './types.ts';

interface Packages {
  api: typeof import('@opentelemetry/api');
  core: typeof import('@opentelemetry/core');
  resources: typeof import('@opentelemetry/resources');
  'context-async-hooks': typeof import('@opentelemetry/context-async-hooks');
  'sdk-trace-base': typeof import('@opentelemetry/sdk-trace-base');
  'exporter-trace-otlp-grpc': typeof import('@opentelemetry/exporter-trace-otlp-grpc');
  'exporter-trace-otlp-http': typeof import('@opentelemetry/exporter-trace-otlp-http');
  'exporter-trace-otlp-proto': typeof import('@opentelemetry/exporter-trace-otlp-proto');
}

/** The packages are loaded on demand, since most processes do not trace. */
export function otel<Name extends keyof Packages>(name: Name): Packages[Name] {
  return createRequire(import.meta.filename)(`@opentelemetry/${name}`);
}

export const PROPAGATORS: Record<string, () => TextMapPropagator[]> = {
  tracecontext: () => [new (otel('core').W3CTraceContextPropagator)()],
  baggage: () => [new (otel('core').W3CBaggagePropagator)()],
  none: () => [],
};

export function propagatorNames({ OTEL_PROPAGATORS }: NodeJS.ProcessEnv): string[] {
  return (OTEL_PROPAGATORS?.trim() || 'tracecontext,baggage').split(',').map((name) => name.trim().toLowerCase());
}

/** Makes an SDK the one of this process. It reads its sampler and limits itself. @returns a function that undoes that. */
export function startSdk(config: TracerConfig, env: NodeJS.ProcessEnv, likelyVersion?: string): () => void {
  const provider = new (otel('sdk-trace-base').BasicTracerProvider)(config);
  const manager = new (otel('context-async-hooks').AsyncLocalStorageContextManager)();
  const propagators = propagatorNames(env).flatMap((name) => PROPAGATORS[name]?.() ?? []);
  // Bundles get no way to shut these down, which their own SDK's `shutdown` or `disable` would otherwise do.
  const sdk: Sdk = {
    trace: { getTracer: provider.getTracer.bind(provider) },
    context: {
      active: manager.active.bind(manager),
      with: manager.with.bind(manager),
      bind: manager.bind.bind(manager),
      enable: () => sdk.context,
      disable: () => sdk.context,
    },
    propagation: new (otel('core').CompositePropagator)({ propagators }),
  };
  const withdraw = offerGlobally(sdk, likelyVersion);
  useSdk({ sdk, root: otel('api').ROOT_CONTEXT });
  return () => {
    useSdk(undefined);
    withdraw();
    manager.disable();
  };
}
