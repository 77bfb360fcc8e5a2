// Light stand-ins for runtime pods, one for each control connection. They speak the real protocol and run no code.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:tls';
import { ALARM_LINES, Channel } from '../../../dist/runtime/protocol/index.js';

const { credentials, abilities } = JSON.parse(process.env.STAND_IN);
const NOTHING = { leaks: [], routes: [], services: [], components: [], pids: [], rejected: [] };
const BASELINE = { requests: 0, errors: 0, uncaught: 0, errorRate: 0, troubled: false };

function standIn(socket) {
  const status = { ...abilities, bootId: randomUUID(), sequence: 0, findings: { watches: {}, quarantined: [] } };
  const report = (running, bundles) => ({ ...status, running, bundles });

  function apply({ id, plan: { bundles }, trial }) {
    const reports = bundles.map(([name, planned]) => [
      name,
      planned && { ...NOTHING, digest: planned.digest, state: 'Active', routes: [`/${planned.name}`] },
    ]);
    channel.send({ type: 'report', report: report(trial ? 'trial' : 'stable', reports) });
    const baselines = Object.fromEntries(bundles.map(([name]) => [name, BASELINE]));
    channel.send({ type: 'reply', id, value: { result: 'committed', baselines } });
  }

  const channel = new Channel(socket, {
    message(message) {
      if (message.type === 'hello')
        channel.send({ type: 'welcome', version: 1, report: report('nothing', []), artifacts: [] });
      else if (message.type === 'apply') apply(message);
    },
    closed() {},
  });
}

const options = { ...credentials, requestCert: true, ALPNProtocols: [ALARM_LINES.protocol] };
const server = createServer(options, (socket) => {
  if (socket.alpnProtocol === ALARM_LINES.protocol) socket.on('error', () => {}).resume();
  else standIn(socket);
});
server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }, () => process.send({ port: server.address().port }));
