// A bundle's process sends its spans to the host as lines of JSON, and so needs neither an exporter nor credentials.
import type { Readable, Writable } from 'node:stream';
import type { SpanContext } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { otel } from './sdk.ts';

/** The most that either end holds. Spans beyond it are dropped. */
const MOST_BUFFERED = 2 ** 20;
const FIELDS = [
  'name',
  'kind',
  'startTime',
  'endTime',
  'duration',
  'status',
  'attributes',
  'events',
  'instrumentationScope',
  'droppedAttributesCount',
  'droppedEventsCount',
  'droppedLinksCount',
] as const;

type SentContext = Omit<SpanContext, 'traceState'> & { traceState?: string };

const sent = (ids: SpanContext): SentContext => ({ ...ids, traceState: ids.traceState?.serialize() });
const received = ({ traceState, ...ids }: SentContext): SpanContext =>
  traceState ? { ...ids, traceState: otel('api').createTraceState(traceState) } : ids;

export function writeSpan(pipe: Writable, span: ReadableSpan): void {
  const line = JSON.stringify({
    ...Object.fromEntries(FIELDS.map((field) => [field, span[field]])),
    ids: sent(span.spanContext()),
    parent: span.parentSpanContext && sent(span.parentSpanContext),
    links: span.links.map((link) => ({ ...link, context: sent(link.context) })),
  });
  if (pipe.writableLength + line.length < MOST_BUFFERED) pipe.write(`${line}\n`);
}

export function readSpans(pipe: Readable, resource: Resource, take: (span: ReadableSpan) => void): void {
  let rest = '';
  pipe.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop()!;
    if (rest.length > MOST_BUFFERED) rest = '';
    for (const span of lines.map((line) => parse(line, resource))) if (span) take(span);
  });
}

function parse(line: string, resource: Resource): ReadableSpan | undefined {
  try {
    const { ids, parent, links, ...fields } = JSON.parse(line);
    if (FIELDS.some((field) => fields[field] === undefined)) return undefined;
    const context = received(ids);
    return {
      ...fields,
      resource,
      ended: true,
      spanContext: () => context,
      parentSpanContext: parent && received(parent),
      links: links.map((link: { context: SentContext }) => ({ ...link, context: received(link.context) })),
    };
  } catch {
    return undefined;
  }
}
