// The trace that the running code works for. OpenTelemetry has one SDK for a whole process, and so does this file. It
// loads no package, and does nothing while there is no SDK.
import type { Context, Span, TextMapGetter, TextMapSetter } from '@opentelemetry/api';
import type { Carrier, Sdk } from './types.ts';

/** The key under which every version of the API keeps a context's span. */
export const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');

const GETTER: TextMapGetter<Carrier> = { keys: Object.keys, get: (carrier, key) => carrier[key] };
const SETTER: TextMapSetter<Carrier> = { set: (carrier, key, value) => void (carrier[key] = value) };

let current: { sdk: Sdk; root: Context } | undefined;

/** `root` is a context that belongs to no trace. */
export function useSdk(next: typeof current): void {
  current = next;
}

export function activeSdk(): Sdk | undefined {
  return current?.sdk;
}

export function activeSpan(): Span | undefined {
  return current?.sdk.context.active().getValue(SPAN) as Span | undefined;
}

/** The fields that tie a log line to its trace, under OpenTelemetry's names. */
export function traceFields(): { trace_id?: string; span_id?: string } {
  const ids = activeSpan()?.spanContext();
  return ids && /[^0]/.test(ids.traceId) ? { trace_id: ids.traceId, span_id: ids.spanId } : {};
}

/** The headers with which another process continues the active trace. */
export function outgoingTrace(): Carrier | undefined {
  if (!current) return undefined;
  const carrier: Carrier = {};
  current.sdk.propagation?.inject(current.sdk.context.active(), carrier, SETTER);
  return carrier;
}

export function extract({ propagation }: Sdk, base: Context, carrier: Carrier): Context {
  return propagation?.extract(base, carrier, GETTER) ?? base;
}

/** Runs `action` in the trace that `carrier` names, or else in none. */
export function inTrace<Result>(carrier: Carrier | undefined, action: () => Result): Result {
  if (!current) return action();
  const { sdk, root } = current;
  return sdk.context.with(carrier ? extract(sdk, root, carrier) : root, action);
}

export function boundToTrace<Callback>(callback: Callback): Callback {
  return current ? current.sdk.context.bind(current.sdk.context.active(), callback) : callback;
}
