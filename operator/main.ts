import { hostname } from 'node:os';
import { pino } from 'pino';
import { keepTickShape } from '../runtime/base/tick-shape.ts';
import { GraftError } from '../runtime/protocol/index.ts';
import { runOperator } from './controller/operator.ts';
import { findConnection, inCluster } from './kube/connection.ts';
import { claimScratch } from './controller/scratch.ts';
import { parseSettings } from './controller/settings.ts';

const { GRAFT_SETTINGS, POD_NAME, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;

const log = pino({
  base: undefined,
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
});

function die(error: unknown): never {
  log.fatal(error instanceof GraftError ? error.fault : { err: error }, 'The operator cannot go on');
  process.exit(1);
}

keepTickShape();
const stop = new AbortController();
process.on('SIGTERM', () => stop.abort()).on('SIGINT', () => stop.abort());
process.on('uncaughtException', die);

const settings = parseSettings(GRAFT_SETTINGS, process.env);
log.level = settings.logLevel;
const connection = host && port ? inCluster(host, port) : await findConnection({ env: process.env });
const identity = POD_NAME ?? `${hostname()}-${process.pid}`;
settings.sources.scratchDirectory = await claimScratch(settings.sources.scratchDirectory, identity);
log.info({ identity, namespaces: settings.namespaces, image: settings.pods.image }, 'Starting');
await runOperator({ connection, settings, identity, log }, stop.signal);
process.exit(0);
