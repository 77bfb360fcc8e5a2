import { readFileSync } from 'node:fs';
import { Agent, type RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import type { KubeConfig } from '@kubernetes/client-node';
import { KubeError } from './errors.ts';

/** Where an API server is, and how to prove who we are. */
export interface Connection {
  server: string;
  /** The namespace of the kubeconfig's context, or the pod's own. */
  namespace: string;
  /** Asked at each request, since tokens expire. */
  options(): Promise<RequestOptions>;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const TOKEN_REREAD_MS = 60_000;

const keptAlive = (): Agent => new Agent({ keepAlive: true, keepAliveMsecs: 15_000, maxFreeSockets: 16 });

/** The pod's service account. This path never loads the Kubernetes client library, which is large. */
export function inCluster(host: string, port: string): Connection {
  const read = (file: string): string => readFileSync(`${SERVICE_ACCOUNT}/${file}`, 'utf8').trim();
  const agent = keptAlive();
  const ca = read('ca.crt');
  let token = { value: '', readAt: -Infinity };
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace: read('namespace'),
    async options() {
      const now = performance.now();
      if (now - token.readAt > TOKEN_REREAD_MS) token = { value: read('token'), readAt: now };
      return { agent, ca, headers: { authorization: `Bearer ${token.value}` } };
    },
  };
}

/** Finds the kubeconfig as kubectl does, unless `file` names it. */
export async function loadKubeConfig(choice: { file?: string; context?: string } = {}): Promise<KubeConfig> {
  const library = await import('@kubernetes/client-node');
  const config = new library.KubeConfig();
  if (choice.file === undefined) config.loadFromDefault();
  else config.loadFromFile(choice.file);
  if (choice.context !== undefined) config.setCurrentContext(choice.context);
  return config;
}

export function fromKubeConfig(config: KubeConfig): Connection {
  const context = config.getCurrentContext();
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new KubeError(0, 'NoContext', `The kubeconfig has no cluster for the context "${context}".`);
  const agent = cluster.server.startsWith('https:') ? keptAlive() : undefined;
  return {
    server: cluster.server.replace(/\/$/, ''),
    namespace: config.getContextObject(context)?.namespace ?? 'default',
    async options() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      // The library makes an agent for each request. Only a proxy needs that one.
      return cluster.proxyUrl ? options : { ...options, agent };
    },
  };
}
