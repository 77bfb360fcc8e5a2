import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { once } from 'node:events';
import http, { type RequestListener } from 'node:http';
import https from 'node:https';
import { type AddressInfo, isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

/** Where a server listens, and what its clients call it. Both default to loopback. */
export interface Place {
  listen?: string;
  host?: string;
}

export interface Identity {
  cert: string;
  key: string;
}

/** A certificate for `host` that is its own CA. */
export async function selfSigned(host = '127.0.0.1'): Promise<Identity> {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const extensions = [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.SubjectAlternativeNameExtension([{ type: isIP(host) ? 'ip' : 'dns', value: host }]),
  ];
  const notBefore = new Date(Date.now() - 60_000);
  const options = { name: 'CN=Test', keys, signingAlgorithm: algorithm, extensions, notBefore };
  const certificate = await x509.X509CertificateGenerator.createSelfSigned(options, webcrypto);
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return { cert: certificate.toString('pem'), key };
}

/** A web server on a free port, which remembers what it was asked. */
export async function startWebServer(handler: RequestListener, options: Place & { tls?: Identity } = {}) {
  const { listen = '127.0.0.1', host = listen, tls } = options;
  const server = tls ? https.createServer(tls, handler) : http.createServer(handler);
  const requests: http.IncomingMessage[] = [];
  server.prependListener('request', (request) => requests.push(request));
  await once(server.listen(0, listen), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    url: `${tls ? 'https' : 'http'}://${host}:${port}`,
    port,
    requests,
    async close() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
