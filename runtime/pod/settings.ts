import { GraftError, POD_DIRECTORIES, PORTS } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

export type Ports = Record<keyof typeof PORTS, number>;

export interface PodSettings {
  directories: { tls: string; data: string; state: string };
  /** Undefined for every address. */
  bindAddress: string | undefined;
  ports: Ports;
  logLevel: string;
  /** Installed packages to offer to bundles, beside the standard ones. */
  systemPackages: string[];
  shutdownDelaySeconds: number;
  /** 0 turns the watchdog off. */
  hangSeconds: number;
  /** The same for a bundle that is starting, and for code that is no bundle's. */
  startHangSeconds: number;
  nodeOptions: string;
}

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

export function readSettings(env: Record<string, string | undefined>): PodSettings {
  const text = (name: string): string | undefined => env[name]?.trim() || undefined;
  const directory = (name: keyof typeof POD_DIRECTORIES): string => text(name) ?? POD_DIRECTORIES[name];
  const invalid = (name: string, expected: string): never => {
    throw new GraftError(FAULTS.InvalidPodSetting, `${name} is ${JSON.stringify(env[name])}, but must be ${expected}.`);
  };

  function seconds(name: string, otherwise: number): number {
    const value = Number(text(name) ?? otherwise);
    return value >= 0 && value <= 86_400 ? value : invalid(name, 'a number of seconds from 0 to 86400');
  }

  function port(role: keyof Ports): number {
    const name = `GRAFT_${role.toUpperCase()}_PORT`;
    // Kubernetes sets variables of this very form for a Service named, say, graft-admin.
    if (text(name)?.includes('://')) return PORTS[role];
    const value = Number(text(name) ?? PORTS[role]);
    return Number.isInteger(value) && value >= 0 && value <= 65_535 ? value : invalid(name, 'a port from 0 to 65535');
  }

  const logLevel = text('GRAFT_LOG_LEVEL')?.toLowerCase() ?? 'info';
  return {
    directories: {
      tls: directory('GRAFT_TLS_DIR'),
      data: directory('GRAFT_DATA_DIR'),
      state: directory('GRAFT_STATE_DIR'),
    },
    bindAddress: text('GRAFT_BIND_ADDRESS'),
    ports: { http: port('http'), admin: port('admin'), inspect: port('inspect'), control: port('control') },
    logLevel: LOG_LEVELS.includes(logLevel) ? logLevel : invalid('GRAFT_LOG_LEVEL', `one of ${LOG_LEVELS.join(', ')}`),
    systemPackages:
      text('GRAFT_SYSTEM_PACKAGES')
        ?.split(/[\s,]+/)
        .filter(Boolean) ?? [],
    shutdownDelaySeconds: seconds('GRAFT_SHUTDOWN_DELAY_SECONDS', 5),
    hangSeconds: seconds('GRAFT_HANG_SECONDS', 3),
    startHangSeconds: seconds('GRAFT_HANG_SECONDS', 10),
    nodeOptions: text('NODE_OPTIONS') ?? '',
  };
}
