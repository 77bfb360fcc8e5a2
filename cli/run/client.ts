import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import { json } from 'node:stream/consumers';
import { FAULTS as CONTROL_FAULTS } from '../../operator/control/faults.ts';
import type { CommandInfo, CommandOutcome } from '../../runtime/api/commands.ts';
import { COMMAND_HEADER, type CommandMessage, GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

const LIST_TIMEOUT_MS = 30_000;

/** A pod whose commands can be run. */
export interface Target {
  pod: string;
  runtime: string;
  /** Opens a connection to its inspect port. */
  dial(): Promise<Duplex>;
}

export function listCommands(target: Target): Promise<CommandInfo[]> {
  const read = (response: IncomingMessage): Promise<CommandInfo[]> => json(response) as Promise<CommandInfo[]>;
  return exchange(target, undefined, AbortSignal.timeout(LIST_TIMEOUT_MS), read);
}

/** Aborting `signal` closes the connection, which aborts the command's own signal. */
export function runCommand(
  target: Target,
  call: { name: string; args: string[] },
  print: (text: string) => void,
  signal: AbortSignal,
): Promise<CommandOutcome> {
  return exchange(target, JSON.stringify(call), signal, async (input) => {
    for await (const line of createInterface({ input })) {
      if (line === '') continue;
      const message = JSON.parse(line) as CommandMessage;
      if ('exitCode' in message) return message;
      if ('fault' in message) throw new GraftError(message.fault, message.fault.message);
      print(message.output);
    }
    throw new Error('it gave no exit code');
  });
}

async function exchange<Result>(
  { pod, dial }: Target,
  body: string | undefined,
  signal: AbortSignal,
  read: (response: IncomingMessage) => Promise<Result>,
): Promise<Result> {
  const connection = await dial();
  try {
    const headers = { host: 'localhost', [COMMAND_HEADER]: '1' };
    const method = body === undefined ? 'GET' : 'POST';
    const sent = request({ path: '/commands', method, headers, signal, createConnection: () => connection });
    const [response] = (await once(sent.end(body), 'response')) as [IncomingMessage];
    sent.on('error', () => {});
    if (response.statusCode === 200) return await read(response);
    if (response.statusCode !== 404 && response.statusCode !== 405)
      throw new Error(`it answered ${response.statusCode}`);
    throw new GraftError(CONTROL_FAULTS.RuntimeOutdated, `Pod ${pod} is too old to run commands.`);
  } catch (cause) {
    if (cause instanceof GraftError) throw cause;
    throw new GraftError(FAULTS.CommandCutOff, `The connection to pod ${pod} ended: ${(cause as Error).message}`, {
      cause,
    });
  } finally {
    connection.destroy();
  }
}
