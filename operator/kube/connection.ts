import { existsSync, readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders } from 'node:http';
import { Agent, type RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import type { KubeConfig } from '@kubernetes/client-node';
import { parseProxy, proxyFromEnvironment } from '../proxy/environment.ts';
import { KubeError, kubeconfigError } from './errors.ts';
import { ExecPlugin } from './exec-plugin.ts';
import { type Env, type KubeconfigChoice, type KubeContext, readContext, type UserEntry } from './kubeconfig.ts';

/** Where an API server is, and how to prove who we are. */
export interface ApiConnection {
  server: string;
  /** The kubeconfig's context. A pod's service account has none. */
  context?: string;
  /** Whether requests go through a proxy, which may then be what fails. */
  proxied?: boolean;
  /** The namespace of the kubeconfig's context, or the pod's own. */
  namespace: string;
  /** Asked at each request, since tokens expire. */
  options(): Promise<RequestOptions>;
  /** Called when the server refuses the credential. */
  unauthorized?(): void;
}

export interface LoadedKubeconfig {
  context: KubeContext;
  env: Env;
  /** The client library, set to that context. It is slow to load, so it is here only for a proxy or an `auth-provider`. */
  library?: KubeConfig;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const TOKEN_REREAD_MS = 60_000;

const keptAlive = (): Agent => new Agent({ keepAlive: true, keepAliveMsecs: 15_000, maxFreeSockets: 16 });

/** The pod's service account. This path uses no proxy, and never loads the Kubernetes client library, which is large. */
export function inCluster(host: string, port: string): ApiConnection {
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

/** Connects as kubectl would: by the kubeconfig, or by the service account in a pod that has no kubeconfig. */
export async function findConnection(choice: KubeconfigChoice): Promise<ApiConnection> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = choice.env ?? {};
  const inPod = host && port && existsSync(`${SERVICE_ACCOUNT}/token`);
  if (inPod && !(await readContext(choice))) return inCluster(host, port);
  return fromKubeConfig(await loadKubeConfig(choice));
}

export async function loadKubeConfig({ env = {}, ...choice }: KubeconfigChoice): Promise<LoadedKubeconfig> {
  const context = await readContext({ ...choice, env });
  if (!context) throw kubeconfigError('There is none.');
  const { name, cluster } = context;
  const isPlain = cluster.server.startsWith('http:');
  // Like kubectl, this sends no credential over plain HTTP.
  const user = isPlain ? onlyImpersonation(context.user) : context.user;
  const proxyUrl = cluster['proxy-url'] || proxyFromEnvironment(cluster.server, env);
  if (proxyUrl && !parseProxy(proxyUrl)) throw kubeconfigError('Its proxy-url, or the proxy variable, is not a URL.');
  if (!proxyUrl && !user['auth-provider']) return { context: { ...context, user }, env };
  const library = new (await import('@kubernetes/client-node')).KubeConfig();
  library.loadFromClusterAndUser(
    {
      name,
      server: cluster.server,
      caFile: cluster['certificate-authority'],
      caData: cluster['certificate-authority-data'],
      // The library takes plain HTTP only with this set.
      skipTLSVerify: isPlain || cluster['insecure-skip-tls-verify'] === true,
      tlsServerName: cluster['tls-server-name'],
      proxyUrl,
    },
    {
      name,
      certFile: user['client-certificate'],
      certData: user['client-certificate-data'],
      keyFile: user['client-key'],
      keyData: user['client-key-data'],
      username: user.username,
      password: user.password ?? '',
      authProvider: user['auth-provider'],
    },
  );
  return { context: { ...context, user }, env, library };
}

export function fromKubeConfig({ context, env, library }: LoadedKubeconfig): ApiConnection {
  const { name, namespace, cluster, user } = context;
  const plugin = user.exec && !hasCredential(user) ? new ExecPlugin(user.exec, cluster, env) : undefined;
  // The library makes an agent for each request. Only a proxy needs that one.
  const agent = cluster.server.startsWith('https:') ? keptAlive() : undefined;
  const proxied = Boolean(library?.getCurrentCluster()?.proxyUrl);
  const pooled = proxied ? {} : { agent };

  async function authenticate(): Promise<RequestOptions> {
    const { token = tokenOf(user), clientCertificateData, clientKeyData } = (await plugin?.credential()) ?? {};
    const options: RequestOptions = {
      cert: clientCertificateData ?? undefined,
      key: clientKeyData ?? undefined,
      headers: { ...impersonationHeaders(user), ...(token && { authorization: `Bearer ${token}` }) },
    };
    if (library) await library.applyToHTTPSOptions(options);
    else Object.assign(options, statedOptions(context));
    return { ...options, ...pooled };
  }

  return {
    server: cluster.server,
    context: name,
    proxied,
    namespace,
    options: () =>
      authenticate().catch((error: Error) => {
        throw error instanceof KubeError ? error : kubeconfigError(error.message, error);
      }),
    unauthorized: () => plugin?.forget(),
  };
}

/** The TLS options and the password that a context states. Its files are read at each request, since they are rotated. */
function statedOptions({ cluster, user }: KubeContext): RequestOptions {
  const read = (file?: string, data?: string): Buffer | undefined =>
    file ? readFileSync(file) : data ? Buffer.from(data, 'base64') : undefined;
  const options = {
    ca: read(cluster['certificate-authority'], cluster['certificate-authority-data']),
    cert: read(user['client-certificate'], user['client-certificate-data']),
    key: read(user['client-key'], user['client-key-data']),
    servername: cluster['tls-server-name'] || undefined,
    rejectUnauthorized: cluster['insecure-skip-tls-verify'] === true ? false : undefined,
    auth: user.username ? `${user.username}:${user.password ?? ''}` : undefined,
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** A credential that the user entry states takes the place of its plugin's. */
function hasCredential(user: UserEntry): boolean {
  return Object.entries(user).some(([field, value]) => value && /^(token|username|client-certificate)/.test(field));
}

/** The file is read at each request, since it is rotated. `token` stands in when the file cannot be read. */
function tokenOf({ token, tokenFile, 'token-file': file = tokenFile }: UserEntry): string | undefined {
  return file && (!token || existsSync(file)) ? readFileSync(file, 'utf8').trim() : token;
}

function onlyImpersonation(user: UserEntry): UserEntry {
  return Object.fromEntries(Object.entries(user).filter(([field]) => /^as(-|$)/.test(field)));
}

function impersonationHeaders(user: UserEntry): OutgoingHttpHeaders {
  const extra = Object.entries(user['as-user-extra'] ?? {});
  const fields = {
    user: user.as,
    uid: user['as-uid'],
    group: user['as-groups'],
    ...Object.fromEntries(extra.map(([key, values]) => [`extra-${encodeURIComponent(key)}`, values])),
  };
  // Node writes headers as Latin-1, and the API server reads them as UTF-8.
  const encode = (value: string): string => Buffer.from(value).toString('latin1');
  return Object.fromEntries(
    Object.entries(fields).flatMap(([field, value]) =>
      value?.length ? [[`impersonate-${field}`, [value].flat().map(encode)]] : [],
    ),
  );
}
