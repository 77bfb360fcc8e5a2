// Agents that go through an HTTP proxy: HTTPS in a tunnel, and plain HTTP as requests to the proxy.
import { EventEmitter } from 'node:events';
import { type Agent, type AgentOptions, type ClientRequest, STATUS_CODES } from 'node:http';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, type PeerCertificate, type SecureContext } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { parseProxy } from '../../proxy/environment.ts';
import { FAULTS } from '../base/faults.ts';
import { userInfoHeader } from './credentials.ts';

export interface ProxyUse {
  /** Aborting the signal ends the sockets that are still waiting for the proxy. */
  options: AgentOptions & { secureContext?: SecureContext; signal: AbortSignal };
  timeoutSeconds: number;
  /** Is awaited before the proxy hears of a host. */
  admit(host: string): Promise<void>;
  failed(error: GraftError): void;
}

type Connect = HttpsProxyAgent<string>['connect'];

/** Outside a tunnel, a proxy may close the connection after each answer without saying so. None is used twice. */
class ForwardingAgent<Uri extends string> extends HttpProxyAgent<Uri> {
  override addRequest(...[request, target]: Parameters<HttpProxyAgent<Uri>['addRequest']>): void {
    request.once('response', () => (request.shouldKeepAlive = false));
    super.addRequest(request, target);
  }
}

/** @param protocol that of the servers. */
export function proxyAgent(protocol: string, text: string, use: ProxyUse): Agent {
  const isSecure = protocol === 'https:';
  const proxy = parseProxy(text);
  if (!proxy || !/^https?:$/.test(proxy.protocol)) {
    const message = `${isSecure ? 'HTTPS_PROXY' : 'HTTP_PROXY'} is not the URL of an HTTP or HTTPS proxy.`;
    const error = new GraftError(FAULTS.SourceProxyInvalid, message);
    use.failed(error);
    throw error;
  }
  // The libraries get the login as a header, since they write their URL to the debug log.
  const login = userInfoHeader(proxy);
  const options = { ...use.options, headers: login ? { 'Proxy-Authorization': login } : {} };
  const agent = new (isSecure ? HttpsProxyAgent : ForwardingAgent)(proxy.origin, options);
  agent.protocol = protocol;
  agent.connect = guarded(agent.connect.bind(agent), proxy.host, use);
  return agent;
}

/** Asks the guard first, and tells the proxy's failures from the server's. */
function guarded(connect: Connect, proxy: string, { options, timeoutSeconds, admit, failed }: ProxyUse): Connect {
  return async (request, target) => {
    const { host = '', port } = target;
    const failure = (problem: string, cause?: unknown): GraftError => {
      const message = `The proxy ${proxy} gives no connection to ${host}:${port}: ${problem}.`;
      const error = new GraftError(FAULTS.SourceProxyFailed, message, { cause });
      failed(error);
      return error;
    };
    if (!isIP(host)) await admit(host);
    options.signal.throwIfAborted();

    // The library would replay a refused tunnel to the request, as if the server had answered. So it gets a stand-in.
    const standIn = new EventEmitter() as ClientRequest;
    let status = 200;
    standIn.once('proxyConnect', ({ statusCode }: { statusCode: number }) => (status = statusCode));
    const tls = {
      secureContext: options.secureContext,
      // Left alone, Node would check a server that is named by its address against the proxy's name.
      checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(host, certificate),
    };
    let timer: NodeJS.Timeout | undefined;
    const socket = await new Promise<Socket>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`it sent nothing for ${timeoutSeconds} s`)), timeoutSeconds * 1000);
      connect(target.secureEndpoint ? standIn : request, { ...target, ...tls }).then(resolve, reject);
    })
      .catch((cause: NodeJS.ErrnoException) => Promise.reject(failure(cause.code ?? cause.message, cause)))
      .finally(() => clearTimeout(timer));
    if (status !== 200) throw failure(`it answered ${status} ${STATUS_CODES[status] ?? ''}`.trimEnd());
    return socket;
  };
}
