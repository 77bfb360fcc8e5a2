import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer, type Server } from 'node:tls';
import type { Logger } from 'pino';
import { ALARM_LINES, CONTROL_NAMES, GraftError } from '../protocol/index.ts';
import type { PodAgent } from './agent.ts';
import { type Admit, ControlSession } from './control-session.ts';
import { FAULTS } from './faults.ts';

/** One operator commands at a time: the latest to connect, among those of the highest epoch. */
function fence(): Admit {
  let leader: { session: ControlSession; epoch: number } | undefined;
  const superseded = (epoch: number, by: number): GraftError =>
    new GraftError(FAULTS.OperatorSuperseded, `An operator of epoch ${by} has taken the pod over from epoch ${epoch}.`);
  return (session, epoch) => {
    if (leader && epoch < leader.epoch) throw superseded(epoch, leader.epoch);
    leader?.session.refuse(superseded(leader.epoch, epoch));
    leader = { session, epoch };
  };
}

/** Returns a function that gives the server the folder's certificates, if they changed. */
function certificateLoader(server: Server, directory: string): () => void {
  let loaded: string | undefined;
  return () => {
    try {
      const files = ['ca.crt', 'tls.crt', 'tls.key'].map((name) => readFileSync(join(directory, name), 'utf8'));
      if (files.join() === loaded) return;
      const [ca, cert, key] = files;
      // Without a CA of its own, the server would trust the public ones.
      if (!ca?.includes('BEGIN CERTIFICATE')) throw new Error('ca.crt holds no certificate');
      server.setSecureContext({ ca, cert, key, minVersion: 'TLSv1.3' });
      loaded = files.join();
    } catch (error) {
      const message = `The certificates in ${directory} cannot be used: ${(error as Error).message}`;
      throw new GraftError(FAULTS.CertificatesUnreadable, message, { cause: error });
    }
  };
}

/** A server, not yet listening, that only this Runtime's operator can talk to. */
export function createControlServer(agent: PodAgent, tlsDirectory: string, log: Logger): Server {
  const admit = fence();
  const server = createServer({
    requestCert: true,
    rejectUnauthorized: true,
    handshakeTimeout: 10_000,
    noDelay: true,
    ALPNProtocols: [ALARM_LINES.protocol],
  });
  const loadCertificates = certificateLoader(server, tlsDirectory);
  loadCertificates();

  // This runs before the handshake. Connections are rare, so looking each time is cheaper than watching.
  server.prependListener('connection', () => {
    try {
      loadCertificates();
    } catch (error) {
      log.warn({ err: error }, 'Keeping the previous certificates');
    }
  });
  server.on('tlsClientError', (error, socket) => {
    log.debug({ reason: error.message }, 'Refused a control connection');
    socket.destroy();
  });
  server.on('secureConnection', (socket) => {
    if (socket.getPeerCertificate().subject?.CN !== CONTROL_NAMES.operator) socket.destroy();
    else if (socket.alpnProtocol === ALARM_LINES.protocol) agent.supervisor.addLine(socket);
    else void new ControlSession(socket, agent, admit, log);
  });
  return server;
}
