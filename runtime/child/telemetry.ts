// Joins a bundle's own process to the traces of its host.
import type { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { format } from 'node:util';
import { ignore } from '../base/async.ts';
import { Server } from '../http/node-http.ts';
import { type ChildSettings, PIPES } from '../ipc/types.ts';
import { activeSdk, inTrace, traceFields, useSdk } from '../telemetry/active.ts';
import { onEnd } from '../telemetry/pipeline.ts';
import { registeredSdk } from '../telemetry/registry.ts';
import { otel, startSdk } from '../telemetry/sdk.ts';
import { writeSpan } from '../telemetry/span-pipe.ts';

const LEVELS = { log: 'info', info: 'info', warn: 'warn', error: 'error' } as const;

export function joinTraces({ apiVersion }: NonNullable<ChildSettings['tracing']>): void {
  const agent = registeredSdk();
  if (agent) useSdk({ sdk: agent, root: otel('api').ROOT_CONTEXT });
  else {
    const pipe = new Socket({ fd: PIPES.spans, readable: false }).on('error', ignore).unref();
    startSdk({ spanProcessors: [onEnd((span) => writeSpan(pipe, span))] }, process.env, apiVersion);
  }
  continueRequests();
  labelConsole();
}

/** The host has made the server span, and names it in the request's headers. */
function continueRequests(): void {
  const { emit } = Server.prototype;
  const { context } = activeSdk()!;
  Server.prototype.emit = function (this: unknown, event: string, ...args: unknown[]): boolean {
    if (event !== 'request' && event !== 'upgrade') return Reflect.apply(emit, this, [event, ...args]);
    return inTrace((args[0] as IncomingMessage).headers, () => {
      if (event === 'request') for (const stream of args) context.bind(context.active(), stream);
      return Reflect.apply(emit, this, [event, ...args]);
    });
  };
}

/** The host cannot tell which request a line of text belongs to, so within a trace it is sent as a record. */
function labelConsole(): void {
  for (const method of Object.keys(LEVELS) as (keyof typeof LEVELS)[]) {
    const print = console[method].bind(console);
    console[method] = (...args: unknown[]): void => {
      const fields = traceFields();
      if (!fields.trace_id) return print(...args);
      const msg = format(...args);
      const isRecord = msg.startsWith('{"') && msg.endsWith('}');
      const record = isRecord ? msg : JSON.stringify({ level: LEVELS[method], msg });
      print(`${JSON.stringify(fields).slice(0, -1)},${record.slice(1)}`);
    };
  }
}
