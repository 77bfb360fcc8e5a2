import type { ServerResponse } from 'node:http';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpHandler, HttpHandlerOptions, HttpNext, MountedRequest } from '../api/http.ts';
import { ignore } from '../base/async.ts';
import { sendStatus } from '../http/responses.ts';
import { boundToTrace } from '../telemetry/active.ts';
import { Forward } from './forward.ts';
import { field, type HeadWriter } from './request-head.ts';
import type { Upstream } from './upstream.ts';

/** A process that refuses connections has either just ended, which its host is about to hear, or has a full queue. */
const RETRY = { times: 20, pauseMs: 50 };

export interface Upstreams {
  /** The process that should have the next request. */
  pick(): Upstream | undefined;
  /** The same, once a process that is starting has done so. */
  next(): Promise<Upstream | undefined>;
}

/** The arguments of `context.http.handler` that lead a route to processes. */
export function proxyTo(upstreams: Upstreams, headOf: HeadWriter): [HttpHandler, HttpHandlerOptions] {
  function send(to: Upstream, request: MountedRequest, response: ServerResponse, fail: HttpNext, tries: number): void {
    const unreachable = (): void => void sendLater(request, response, fail, tries + 1).catch(fail);
    new Forward(to, headOf(request), request, response, { unreachable, fail }).start();
  }

  async function sendLater(
    request: MountedRequest,
    response: ServerResponse,
    fail: HttpNext,
    tries = 0,
  ): Promise<void> {
    if (tries > 0) await sleep(RETRY.pauseMs);
    const upstream = tries <= RETRY.times ? await upstreams.next() : undefined;
    if (response.writableEnded || request.socket.destroyed) return;
    if (upstream) send(upstream, request, response, fail, tries);
    else sendStatus(response, 503);
  }

  const handler: HttpHandler = (request, response, next) => {
    // A connection to a process serves many requests, and calls back in the trace of its first.
    const fail = boundToTrace(next);
    const upstream = upstreams.pick();
    return upstream ? send(upstream, request, response, fail, 0) : sendLater(request, response, fail);
  };

  async function upgrade(request: MountedRequest, client: Duplex, early: Buffer): Promise<void> {
    const head = `${headOf(request)}connection: upgrade\r\n${field('upgrade', request.headers.upgrade ?? '')}\r\n`;
    const upstream = await upstreams.next();
    if (!upstream) throw Object.assign(new Error('None of its processes is running'), { status: 503 });
    if (!client.destroyed) await tunnel(upstream, client, head, early);
  }

  return [handler, { upgrade }];
}

/** Joins the client to the process, but only once that agrees to switch: further requests would get past the filters. */
function tunnel(upstream: Upstream, client: Duplex, head: string, early: Buffer): Promise<void> {
  const server = connect(upstream.path).on('error', ignore);
  upstream.active++;
  server.write(head, 'latin1');
  client.on('close', () => server.destroy());
  return new Promise((resolve, reject) => {
    server.once('data', (first: Buffer) => {
      resolve();
      client.write(first);
      server.pipe(client);
      if (first.toString('latin1', 9, 12) !== '101') return void server.end();
      server.write(early);
      client.pipe(server);
    });
    server.on('close', () => {
      upstream.active--;
      if (server.bytesRead > 0) client.end(() => client.destroy());
      else if (client.destroyed) resolve();
      else reject(Object.assign(new Error('Its process closed the connection without an answer'), { status: 502 }));
    });
  });
}
