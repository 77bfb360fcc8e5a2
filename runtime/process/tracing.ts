// How a revision's process takes part in the traces of its host.
import type { RunnerRevision } from '../deploy/runner.ts';
import type { ChildSettings } from '../ipc/types.ts';
import type { ArtifactFiles } from '../loader/artifact-files.ts';
import { CREDENTIALS, SPAN_SETTINGS } from '../telemetry/settings.ts';

const API = '@opentelemetry/api';
const SDK = /(^|\/)node_modules\/(@opentelemetry\/sdk-(trace|node)[^/]*|@vercel\/otel|dd-trace)\//;

export interface ProcessTracing {
  hasSdk: boolean;
  /** Absent when the process is left alone, and only gets `traceparent`. */
  settings: ChildSettings['tracing'];
}

/** An ordinary server joins only if it has the API and no SDK for it. */
export function tracingOf(
  { planned }: RunnerRevision,
  files: ArtifactFiles,
  modules: string[],
  server: boolean,
): ProcessTracing {
  const hasSdk = modules.some((path) => SDK.test(path));
  const folder = `node_modules/${API}/`;
  const inApi = modules.find((path) => path.includes(folder));
  const manifest = inApi && `${inApi.slice(0, inApi.indexOf(folder))}${folder}package.json`;
  const apiVersion: string | undefined = manifest && JSON.parse(files.readText(manifest)).version;
  const joins = !server || (!hasSdk && (apiVersion !== undefined || API in planned.wires));
  return { hasSdk, settings: joins ? { apiVersion } : undefined };
}

/** The host exports for a process. So even one that inherits every variable gets no credentials, unless it has an SDK. */
export function withTracing(
  inherited: Record<string, string>,
  env: NodeJS.ProcessEnv,
  tracing: ProcessTracing | undefined,
): Record<string, string> {
  if (!tracing) return inherited;
  const kept = Object.entries(inherited).filter(([name]) => tracing.hasSdk || !CREDENTIALS.test(name));
  const added = tracing.settings ? Object.entries(env).filter(([name]) => SPAN_SETTINGS.test(name)) : [];
  return Object.fromEntries([...kept, ...added]) as Record<string, string>;
}
