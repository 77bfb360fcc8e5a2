// What the standard variables ask for. The SDK and its exporters read the rest of them by themselves.
import { unescape } from 'node:querystring';

const EXPORTERS = {
  'http/protobuf': 'exporter-trace-otlp-proto',
  'http/json': 'exporter-trace-otlp-http',
  grpc: 'exporter-trace-otlp-grpc',
} as const;
/** A shorter value of a header is a name, such as a tenant's, and masking it would garble the log. */
const SHORTEST_SECRET = 8;

export type ExporterName = (typeof EXPORTERS)[keyof typeof EXPORTERS] | 'console';

/** The variables that hold an exporter's credentials. */
export const CREDENTIALS = /^OTEL_EXPORTER_OTLP_(\w+_)?HEADERS$/;
/** What a process needs in order to make spans as the pod would. */
export const SPAN_SETTINGS = /^OTEL_(TRACES_SAMPLER(_ARG)?|PROPAGATORS|\w+_LIMIT)$/;

export function isDisabled(env: NodeJS.ProcessEnv): boolean {
  return env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true';
}

/** Undefined when the variables ask for no traces. Throws when they ask for what cannot be done. */
export function exporterName(env: NodeJS.ProcessEnv): ExporterName | undefined {
  const otlp = (name: string): string | undefined =>
    env[`OTEL_EXPORTER_OTLP_TRACES_${name}`]?.trim() || env[`OTEL_EXPORTER_OTLP_${name}`]?.trim();
  const endpoint = otlp('ENDPOINT');
  const kind = env.OTEL_TRACES_EXPORTER?.trim().toLowerCase() || (endpoint ? 'otlp' : 'none');
  if (kind === 'none') return undefined;
  if (kind === 'console') return kind;
  if (kind !== 'otlp') throw new Error(`OTEL_TRACES_EXPORTER is "${kind}". Set it to otlp, console or none`);
  return otlpExporter(otlp('PROTOCOL') || 'http/protobuf', endpoint);
}

function otlpExporter(protocol: string, endpoint: string | undefined): ExporterName {
  if (!Object.hasOwn(EXPORTERS, protocol))
    throw new Error(`The OTLP protocol is "${protocol}". Set it to one of ${Object.keys(EXPORTERS).join(', ')}`);
  // The exporter would send to localhost instead. The value is not quoted, since it may hold a password.
  if (endpoint && protocol !== 'grpc' && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)))
    throw new Error('The OTLP endpoint is no URL. Write it like http://collector:4318');
  return EXPORTERS[protocol as keyof typeof EXPORTERS];
}

/** The values of the exporters' headers, as written and as sent, and the tokens in them. */
export function exporterSecrets(env: NodeJS.ProcessEnv): string[] {
  return Object.keys(env)
    .filter((name) => CREDENTIALS.test(name))
    .flatMap((name) => env[name]!.split(','))
    .map((header) => header.slice(header.indexOf('=') + 1).trim())
    .flatMap((value) => [value, unescape(value), unescape(value).split(' ').at(-1)!])
    .filter((value) => value.length >= SHORTEST_SECRET);
}
