import { type ChildProcess, spawn } from 'node:child_process';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { extname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { pino } from 'pino';
import { createAuthority, issue } from '../../operator/control/certificates.ts';
import { connectPod } from '../../operator/control/link.ts';
import type { Credentials, Pod } from '../../operator/control/types.ts';
import type { Announcement } from '../../runtime/main.ts';
import { FAULTS } from '../../runtime/pod/faults.ts';
import type { Ports } from '../../runtime/pod/settings.ts';
import { GraftError } from '../../runtime/protocol/index.ts';

const HOST = '127.0.0.1';
const EXTENSION = extname(import.meta.url);
const MAIN = fileURLToPath(new URL(`../../runtime/main${EXTENSION}`, import.meta.url));
/** How long a stopping process has to drain before it is killed. */
const GRACE_MS = 5000;
/** A process that dies younger than this waits as long before its restart. */
const CRASH_LOOP_MS = 1000;

export interface ProcessPodOptions {
  name: string;
  /** For HTTP. By default, a free one. */
  port?: number;
  env?: Record<string, string>;
  /** The runtime's program. By default, it is the one beside this code. */
  main?: string;
  onLog(line: string): void;
}

export interface ProcessPod {
  pod: Pod;
  url: string;
  adminUrl: string;
  ports: Ports;
  /** Holds the folders `tls`, `data` and `state`. */
  directory: string;
  /** The operator's, for a link of one's own. It takes the place of `pod.link`, which should be closed first. */
  credentials: Credentials;
  /** Of the current process. */
  readonly pid: number;
  /** Ends the process as a crash would. It is started again. */
  kill(): void;
  stop(): Promise<void>;
}

/** Makes a pod's volumes, and gives the credentials that open it. */
async function prepare(directory: string, name: string): Promise<Credentials> {
  const authority = await createAuthority(name);
  const { ca, cert, key } = await issue(authority, 'pod');
  await mkdir(join(directory, 'tls'));
  const files = Object.entries({ 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key });
  await Promise.all(files.map(([file, text]) => writeFile(join(directory, 'tls', file), text)));
  return issue(authority, 'operator');
}

function launch(directory: string, ports: Ports, { env, onLog, main = MAIN }: ProcessPodOptions): ChildProcess {
  const loader = main.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : [];
  const child = spawn(process.execPath, [...loader, main], {
    // The process ends when its IPC channel does. In a group of its own, it leaves Ctrl-C to this one.
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    detached: process.platform !== 'win32',
    env: {
      ...process.env,
      GRAFT_TLS_DIR: join(directory, 'tls'),
      GRAFT_DATA_DIR: join(directory, 'data'),
      GRAFT_STATE_DIR: join(directory, 'state'),
      GRAFT_BIND_ADDRESS: HOST,
      GRAFT_SHUTDOWN_DELAY_SECONDS: '0',
      ...Object.fromEntries(
        Object.entries(ports).map(([role, port]) => [`GRAFT_${role.toUpperCase()}_PORT`, `${port}`]),
      ),
      ...env,
    },
  });
  for (const input of [child.stdout!, child.stderr!]) createInterface({ input }).on('line', onLog);
  return child.on('error', (error) => onLog(error.message));
}

function announcedPorts(child: ChildProcess): Promise<Ports> {
  return new Promise((resolve, reject) => {
    child.once('message', (announcement: Announcement) => {
      if ('ports' in announcement) resolve(announcement.ports);
      else reject(new GraftError(announcement.fault, announcement.fault.message));
    });
    child.once('close', (code, signal) => {
      reject(new GraftError(FAULTS.PodStartFailed, `The runtime process ended with ${signal ?? code} as it started.`));
    });
  });
}

async function terminate(child: ChildProcess): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  const timer = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
  await new Promise((resolve) => child.once('exit', resolve).kill('SIGTERM'));
  clearTimeout(timer);
}

/** Runs the real pod process on loopback and, like a kubelet, starts it again on the same ports and disks if it dies. */
export async function startProcessPod(options: ProcessPodOptions): Promise<ProcessPod> {
  const directory = await mkdtemp(join(tmpdir(), 'graft-pod-'));
  const credentials = await prepare(directory, options.name);
  let child = launch(directory, { http: options.port ?? 0, admin: 0, inspect: 0, control: 0 }, options);
  let restart: NodeJS.Timeout | undefined;
  let stopped = false;

  async function end(): Promise<void> {
    stopped = true;
    clearTimeout(restart);
    await terminate(child);
    await rm(directory, { recursive: true, force: true });
  }

  function supervise(mayHurry: boolean): void {
    const started = performance.now();
    child.once('exit', () => {
      if (stopped) return;
      const diedYoung = performance.now() - started < CRASH_LOOP_MS;
      const again = (): void => {
        child = launch(directory, ports, options);
        supervise(!diedYoung);
      };
      restart = setTimeout(again, diedYoung && !mayHurry ? CRASH_LOOP_MS : 0);
    });
  }

  const ports = await announcedPorts(child).catch(async (error: unknown) => {
    await end();
    throw error;
  });
  supervise(true);
  const log = pino({ level: 'silent' });
  const link = connectPod({ host: HOST, port: ports.control, credentials: () => credentials, epoch: 0, log });
  return {
    pod: { name: options.name, link, serving: true, terminating: false },
    url: `http://${HOST}:${ports.http}`,
    adminUrl: `http://${HOST}:${ports.admin}`,
    ports,
    directory,
    credentials,
    get pid() {
      return child.pid!;
    },
    kill: () => void child.kill('SIGKILL'),
    stop() {
      link.close();
      return end();
    },
  };
}
