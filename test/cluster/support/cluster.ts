import { networkInterfaces } from 'node:os';
import { inject } from 'vitest';
import { API_VERSION, KINDS } from '../../../crds/index.ts';
import { KindCluster } from '../../../scripts/kind/cluster.ts';
import { run } from '../../../scripts/kind/tools.ts';
import { checkStatus } from './kstatus.ts';

export const { kubeconfig, api, nodePorts } = inject('cluster');
export const cluster = new KindCluster(inject('cluster').name, kubeconfig);

export const kubectl = (...args: string[]) => cluster.kubectl(args);
export const helm = (...args: string[]) => cluster.helm(args);

const GROUPS = {
  ...Object.fromEntries(Object.values(KINDS).map(({ plural }) => [plural, `apis/${API_VERSION}`])),
  deployments: 'apis/apps/v1',
  leases: 'apis/coordination.k8s.io/v1',
  poddisruptionbudgets: 'apis/policy/v1',
};

/** The API path of `bundle`, `bundle/hello`, `msc/hello`, `pod` and the like. */
export function pathOf(namespace: string, resource: string) {
  const [kind, ...rest] = resource.split('/');
  const plural = kind === 'msc' ? KINDS.ManagedServiceConfig.plural : `${kind.toLowerCase()}s`;
  return [GROUPS[plural] ?? 'api/v1', 'namespaces', namespace, plural, ...rest].join('/');
}

/** Reads an object or a list; undefined when there is none. Every Graft status in it is checked on the way. */
export async function read(path: string) {
  const response = await fetch(`${api}/${path}`, { signal: AbortSignal.timeout(30_000) });
  const text = await response.text();
  if (response.status === 404) return undefined;
  if (!response.ok) throw new Error(`GET ${path}: ${response.status} ${text}`);
  const body = JSON.parse(text);
  if (body.apiVersion === API_VERSION) for (const resource of body.items ?? [body]) checkStatus(resource);
  return body;
}

/** Where a test's own server must listen (`listen`) for pods to reach it (at `host`). */
export async function hostAddress() {
  const format = '--format={{range .NetworkSettings.Networks}}{{.Gateway}}{{end}}';
  const gateway = await run('docker', ['inspect', format, cluster.node]);
  const own = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === gateway));
  // Docker Desktop keeps its networks in a virtual machine, and forwards this name to the host's loopback.
  return own ? { listen: gateway, host: gateway } : { listen: '127.0.0.1', host: 'host.docker.internal' };
}
