import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

/** @returns the port, which the system chooses when given 0. */
export async function listen(server: Server, role: string, port: number, host: string | undefined): Promise<number> {
  try {
    await once(server.listen({ port, host }), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const problem = code === 'EADDRINUSE' ? 'is already in use' : `cannot be opened: ${message}`;
    throw new GraftError(FAULTS.PortUnavailable, `The ${role} port ${port} ${problem}.`, { cause: error });
  }
}
