import { AsyncLocalStorage } from 'node:async_hooks';
import { hostname } from 'node:os';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, SpanExporter, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { otel, propagatorNames, PROPAGATORS, startSdk } from './sdk.ts';
import type { ExporterName } from './settings.ts';
import { readSpans } from './span-pipe.ts';
import type { TelemetryLog } from './types.ts';

/** How long a shutdown waits for the collector. */
const FLUSH_MS = 3000;

/** The SDK of a pod, with the bounded queue through which its spans and those of its processes go to the collector. */
export class Pipeline {
  readonly #resource: Resource;
  readonly #batches: SpanProcessor;
  readonly #stopSdk: () => void;
  /** The exporter's timers and sockets would otherwise inherit a request's context, and keep its bundle in memory. */
  readonly #outside = AsyncLocalStorage.snapshot();

  constructor(exporter: ExporterName, env: NodeJS.ProcessEnv, log: TelemetryLog) {
    const { defaultResource, detectResources, envDetector, resourceFromAttributes } = otel('resources');
    const { BatchSpanProcessor, ConsoleSpanExporter } = otel('sdk-trace-base');
    this.#resource = defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'graft', 'service.instance.id': hostname() }))
      .merge(detectResources({ detectors: [envDetector] }));
    const target = exporter === 'console' ? new ConsoleSpanExporter() : new (otel(exporter).OTLPTraceExporter)();
    this.#batches = new BatchSpanProcessor(reporting(target, log));
    for (const name of propagatorNames(env).filter((it) => !Object.hasOwn(PROPAGATORS, it)))
      log.warn(`OTEL_PROPAGATORS names "${name}", which is ignored. Use tracecontext and baggage, or preload an agent`);
    const spanProcessors = [onEnd((span) => this.#add(span))];
    this.#stopSdk = startSdk({ resource: this.#resource, spanProcessors }, env);
  }

  /** Takes the spans that a bundle's process writes. */
  receive(pipe: Readable): void {
    readSpans(pipe, this.#resource, (span) => this.#add(span));
  }

  async close(): Promise<void> {
    const flushed = Promise.allSettled([this.#batches.shutdown()]);
    await Promise.race([flushed, sleep(FLUSH_MS, undefined, { ref: false })]);
    this.#stopSdk();
  }

  #add(span: ReadableSpan): void {
    this.#outside(() => this.#batches.onEnd(span));
  }
}

export function onEnd(take: (span: ReadableSpan) => void): SpanProcessor {
  return { onStart() {}, onEnd: take, forceFlush: async () => {}, shutdown: async () => {} };
}

/** Logs when exports begin to fail and when they work again, and not each failure. */
function reporting(exporter: SpanExporter, log: TelemetryLog): SpanExporter {
  let failing = false;
  return {
    shutdown: () => exporter.shutdown(),
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        const failed = result.code !== otel('core').ExportResultCode.SUCCESS;
        const reason = result.error?.message || Object(result.error).code;
        if (failed && !failing) log.warn(`Spans are being dropped, since the collector does not take them: ${reason}`);
        if (failing && !failed) log.info('The collector takes spans again');
        failing = failed;
        done(result);
      }),
  };
}
