import { createInterface } from 'node:readline';
import { RUNTIME_LABEL } from '../../crds/index.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { type KubeObject, apiPath, PODS } from '../../operator/kube/objects.ts';
import { CONTAINER } from '../../operator/workload/names.ts';
import { type LogRecord, parseLogLine } from '../output/log-record.ts';
import type { Cluster } from './connect.ts';

export interface LogEntry {
  /** The kubelet's time, which has a fixed width and so sorts as text. */
  at: string;
  record: LogRecord;
}

interface Pod extends KubeObject {
  status?: { phase?: string };
}

/** The names of the running pods of one Runtime, or of all. */
export async function runtimePods({ client, namespace }: Cluster, runtime?: string): Promise<string[]> {
  const labelSelector = runtime ? `${RUNTIME_LABEL}=${runtime}` : RUNTIME_LABEL;
  const pods = await client.collection<Pod>(PODS, namespace).list({ labelSelector });
  return pods.filter(({ status }) => status?.phase === 'Running').map(({ metadata }) => metadata.name);
}

/** Reads pods' logs. Each read of a pod goes on where the last one ended. */
export class PodLogs {
  readonly #cluster: Cluster;
  readonly #sinceSeconds: number | undefined;
  readonly #positions = new Map<string, string>();

  constructor(cluster: Cluster, sinceSeconds?: number) {
    this.#cluster = cluster;
    this.#sinceSeconds = sinceSeconds;
  }

  /** With a signal, it follows the log until the container ends or the signal aborts. */
  async read(pod: string, take: (entry: LogEntry) => void, signal?: AbortSignal): Promise<void> {
    const { client, namespace } = this.#cluster;
    const after = this.#positions.get(pod) ?? '';
    const start = after ? { sinceTime: after } : { sinceSeconds: this.#sinceSeconds };
    const query = { container: CONTAINER, timestamps: true, follow: signal !== undefined, ...start };
    try {
      const input = await client.stream(`${apiPath(PODS, namespace, pod)}/log`, { query, signal });
      for await (const line of createInterface({ input })) {
        const at = line.slice(0, line.indexOf(' '));
        if (!/^\d{4}-/.test(at) || at <= after) continue;
        this.#positions.set(pod, at);
        take({ at, record: { ...parseLogLine(line.slice(at.length + 1)), pod } });
      }
    } catch (error) {
      // The pod has just gone, or its container is between two starts.
      if (!hasStatus(error, 400, 404)) throw error;
    }
  }
}
