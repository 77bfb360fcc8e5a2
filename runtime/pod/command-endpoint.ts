import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import type { CommandsApi } from '../api/commands.ts';
import { COMMAND_HEADER, type CommandMessage, toFault } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

const MOST_REQUEST_BYTES = 2 ** 20;
/** An empty line this often keeps the API server's stream open while a command is silent. */
const KEEP_ALIVE_MS = 20_000;

/**
 * Lists the commands, or runs one and streams its output as lines of JSON. It must be served on loopback only, where
 * the permission to port-forward is the permission to run. Requests that a browser makes or a bundle relays are refused.
 */
export async function answerCommands(
  commands: CommandsApi,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { headers, method } = request;
  const isOurs = COMMAND_HEADER in headers && !headers.origin && headers.host === 'localhost';
  if (!isOurs) return void response.writeHead(403).end('use graft run\n');
  if (method === 'GET') return void response.end(JSON.stringify(commands.list()));
  const call = method === 'POST' ? await readCall(request) : undefined;
  if (!call) return void response.writeHead(400).end('post the name and the arguments, in 1 MiB of JSON at most\n');

  const gone = new AbortController();
  const { signal } = gone;
  const send = (message: CommandMessage): boolean =>
    response.writableEnded || response.write(`${JSON.stringify(message)}\n`);
  let drained: Promise<unknown> | undefined;
  const print = (output: string): unknown =>
    send({ output }) || (drained ??= once(response, 'drain', { signal }).then(() => (drained = undefined)));
  const keepAlive = setInterval(() => response.write('\n'), KEEP_ALIVE_MS);
  response.once('close', () => response.writableEnded || gone.abort());
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  const refused = (error: unknown): CommandMessage => ({ fault: toFault(error, FAULTS.ControlRequestFailed) });
  send(await commands.run(call.name, call.args, { print, signal }).catch(refused));
  clearInterval(keepAlive);
  response.end();
}

async function readCall(request: IncomingMessage): Promise<{ name: string; args: string[] } | undefined> {
  if (!(Number(request.headers['content-length']) <= MOST_REQUEST_BYTES)) return undefined;
  const { name, args } = Object(await json(request).catch(() => undefined)) as { name?: unknown; args?: unknown };
  const isCall = typeof name === 'string' && Array.isArray(args) && args.every((arg) => typeof arg === 'string');
  return isCall ? { name, args } : undefined;
}
