import { hasStatus } from '../../operator/kube/errors.ts';
import { pause } from '../../runtime/base/backoff.ts';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { type Cluster, connect } from '../cluster/connect.ts';
import { type LogEntry, PodLogs, runtimePods } from '../cluster/pod-logs.ts';
import { readStatuses } from '../cluster/view-source.ts';
import { logLines } from '../output/log-record.ts';
import { toned } from '../output/text.ts';
import { findTarget, type NamedTarget, unknownName } from '../view/find.ts';
import { runningOf } from '../view/running.ts';

interface LogsFlags extends ClusterFlags {
  follow?: boolean;
  since?: number;
  tail?: number;
}

const POD_POLL_MS = 1000;

/** Log lines name a bundle by its package. One that never started is most likely named as its resource is. */
function packagesOf({ resource, member }: NamedTarget): string[] {
  if (resource.kind === 'ManagedServiceConfig') return resource.status?.listeners ?? [];
  const bundles = runningOf(resource).filter((bundle) => member === undefined || bundle.member === member);
  const declared =
    resource.kind === 'Feature' ? resource.spec.bundles.map(({ name }) => name) : [resource.metadata.name];
  return bundles.length > 0
    ? bundles.map((bundle) => bundle.package ?? bundle.member ?? resource.metadata.name)
    : declared;
}

/** Keeps one stream open to each pod, through restarts, new pods and lost connections. */
async function followPods(
  cluster: Cluster,
  runtime: string | undefined,
  read: (pod: string) => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  const open = new Set<string>();
  let denied: unknown;
  const failed = (error: unknown): never[] => {
    if (hasStatus(error, 401, 403)) denied = error;
    return [];
  };
  while (!signal.aborted) {
    if (denied) throw denied;
    for (const pod of await runtimePods(cluster, runtime).catch(failed)) {
      if (open.has(pod)) continue;
      open.add(pod);
      void read(pod)
        .catch(failed)
        .finally(() => open.delete(pod));
    }
    await pause(POD_POLL_MS, signal);
  }
}

export async function runLogs(invocation: Invocation, flags: LogsFlags, name: string): CommandResult {
  const { terminal, env, interruption } = invocation;
  const cluster = await connect(flags, env);
  const view = await readStatuses(cluster, flags.runtime);
  const target = findTarget(view, name);
  const runtime = target?.runtime.name ?? flags.runtime;
  const packages = new Set<unknown>(target ? packagesOf(target) : [name]);
  const only = (take: (entry: LogEntry) => void) => (entry: LogEntry) =>
    packages.has(entry.record.bundle) && take(entry);
  const print = ({ record }: LogEntry): void => terminal.record(flags.output, record, logLines(record));

  const reader = new PodLogs(cluster, flags.since);
  const past: LogEntry[] = [];
  const pods = await runtimePods(cluster, runtime);
  const remember = only((entry) => past.push(entry));
  await Promise.all(pods.map((pod) => reader.read(pod, remember)));
  if (!target && past.length === 0) throw unknownName(view, name);
  past.sort((a, b) => Number(a.at > b.at) - Number(a.at < b.at));
  past.slice(Math.max(0, past.length - (flags.tail ?? Infinity))).forEach(print);
  if (past.length === 0) terminal.tell([toned('dim', `${name} has logged nothing in ${pods.length} running pod(s).`)]);

  if (!flags.follow) return;
  const ended = new AbortController();
  interruption().addEventListener('abort', () => ended.abort());
  await followPods(cluster, runtime, (pod) => reader.read(pod, only(print), ended.signal), ended.signal).finally(() =>
    ended.abort(),
  );
}
