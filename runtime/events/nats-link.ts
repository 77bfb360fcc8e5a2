import type { NatsConnection, NodeConnectionOptions } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { abortable, ignore, within } from '../base/async.ts';
import { backoffMs, pause } from '../base/backoff.ts';
import type { BrokerSettings, Fault } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

/** How much may wait for a connection, and how much may be on its way without the server's confirmation. */
const BUFFER = { messages: 10_000, bytes: 8 * 2 ** 20 };
const CONFIRM_MS = 100;
/** A connection that has gone silent is given up after two pings without an answer. */
const PING_MS = 5000;
/** A connection that has lasted this long is made again at once. */
const STEADY_MS = 5000;
const CLOSING_SECONDS = 1;

type Nats = typeof import('@nats-io/transport-node');

export interface LinkListener {
  received(message: Uint8Array): void;
  /** This pod listens again, after a time in which it did not. */
  missed(): void;
  /** What the other pods are sent after messages to them were lost. */
  lossNotice: Uint8Array;
  changed(): void;
}

/** A connection to NATS that is made again whenever it ends. It tells of every gap, in both directions. */
export class NatsLink {
  readonly settings: BrokerSettings;
  fault: Fault | undefined;
  /** The server's limit on a message, once it is known. */
  mostBytes: number | undefined;
  readonly #log: Logger;
  readonly #listener: LinkListener;
  readonly #closed = new AbortController();
  #connection: NatsConnection | undefined;
  #waiting: Uint8Array[] = [];
  #waitingBytes = 0;
  #unconfirmedBytes = 0;
  #confirming = false;
  #hasLost = false;

  constructor(settings: BrokerSettings, log: Logger, listener: LinkListener) {
    this.settings = settings;
    this.#log = log;
    this.#listener = listener;
    void this.#keepConnected();
  }

  send(message: Uint8Array): void {
    const isFull = this.#waitingBytes + this.#unconfirmedBytes + message.length > BUFFER.bytes;
    if (isFull || this.#waiting.length >= BUFFER.messages) this.#hasLost = true;
    else if (this.#connection) this.#publish(this.#connection, message);
    else {
      this.#waiting.push(message);
      this.#waitingBytes += message.length;
    }
  }

  /** What it could not send goes to its `successor`. */
  async close(successor?: NatsLink): Promise<void> {
    const connection = this.#connection;
    this.#closed.abort();
    for (const message of this.#takeWaiting()) successor?.send(message);
    const flushed = !connection || (await within(CLOSING_SECONDS, connection.flush()).catch(() => false));
    if (this.#hasLost || !flushed) successor?.send(this.#listener.lossNotice);
    await connection?.close().catch(ignore);
  }

  /** The client's own reconnection would drop what it has buffered without a word. */
  async #keepConnected(): Promise<void> {
    const { signal } = this.#closed;
    for (let failures = 1; !signal.aborted; failures++) {
      const began = performance.now();
      let connection: NatsConnection | undefined;
      try {
        const nats = await import('@nats-io/transport-node');
        connection = await nats.connect(optionsFor(nats, this.settings));
        await this.#serve(connection);
      } catch (error) {
        if (!signal.aborted) this.#setFault((error as Error).message || String(error));
      }
      if (this.#connection && performance.now() - began > STEADY_MS) failures = 1;
      this.#hasLost ||= this.#unconfirmedBytes > 0;
      [this.#connection, this.#unconfirmedBytes, this.#confirming] = [undefined, 0, false];
      await connection?.close().catch(ignore);
      await pause(backoffMs(failures, 100, 5000), signal);
    }
  }

  /** Rejects when the connection ends, or when the server refuses the subscription. */
  async #serve(connection: NatsConnection): Promise<void> {
    const { signal } = this.#closed;
    const ended = new AbortController();
    void connection.closed().then((error) => ended.abort(error ?? new Error('the connection was closed')));
    connection.subscribe(this.settings.subject, {
      callback: (error, message) => {
        if (error) ended.abort(error);
        else if (!signal.aborted) this.#listener.received(message.data);
      },
    });
    // The subscription is in place before anybody is told to catch up.
    await abortable(connection.flush(), ended.signal, signal);
    [this.#connection, this.mostBytes] = [connection, connection.info?.max_payload];
    this.#setFault(undefined);
    for (const message of this.#takeWaiting()) this.#publish(connection, message);
    this.#tellOfLoss(connection);
    this.#listener.missed();
    await abortable(this.#reportRefusals(connection), ended.signal);
    throw (await connection.closed()) ?? new Error('the connection was closed');
  }

  /** A pod that may not publish still listens. */
  async #reportRefusals(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) if (status.type === 'error') this.#setFault(status.error.message);
  }

  #takeWaiting(): Uint8Array[] {
    this.#waitingBytes = 0;
    return this.#waiting.splice(0);
  }

  #publish(connection: NatsConnection, message: Uint8Array): void {
    try {
      connection.publish(this.settings.subject, message);
      this.#unconfirmedBytes += message.length;
    } catch {
      this.#hasLost = true;
    }
    this.#confirmSoon(connection);
  }

  #confirmSoon(connection: NatsConnection): void {
    if (this.#confirming) return;
    this.#confirming = true;
    setTimeout(() => void this.#confirm(connection).catch(ignore), CONFIRM_MS).unref();
  }

  async #confirm(connection: NatsConnection): Promise<void> {
    const bytes = this.#unconfirmedBytes;
    await connection.flush();
    if (connection !== this.#connection) return;
    this.#unconfirmedBytes -= bytes;
    this.#confirming = false;
    this.#tellOfLoss(connection);
    if (this.#unconfirmedBytes > 0) this.#confirmSoon(connection);
  }

  #tellOfLoss(connection: NatsConnection): void {
    if (!this.#hasLost) return;
    this.#hasLost = false;
    this.#log.warn('Some events may not have reached the other pods, which are told so');
    this.#publish(connection, this.#listener.lossNotice);
  }

  #setFault(reason: string | undefined): void {
    const { url } = this.settings;
    const message = reason && `The broker at ${url} cannot be used: ${reason}`;
    if (!message) this.#log.info({ url }, 'Connected to the broker');
    if (message === this.fault?.message) return;
    this.fault = message ? { ...FAULTS.BrokerUnreachable, message } : undefined;
    if (message) this.#log.warn({ fault: this.fault }, message);
    this.#listener.changed();
  }
}

function optionsFor(nats: Nats, settings: BrokerSettings): NodeConnectionOptions {
  const { url, username: user, password: pass, token, creds, nkey, tls } = settings;
  const authenticator = [
    ...(creds ? [nats.credsAuthenticator(Buffer.from(creds))] : []),
    ...(nkey ? [nats.nkeyAuthenticator(Buffer.from(nkey))] : []),
  ];
  return {
    servers: url.split(',').map((server) => server.trim()),
    name: 'graft',
    noEcho: true,
    noAsyncTraces: true,
    reconnect: false,
    timeout: 5000,
    pingInterval: PING_MS,
    maxPingOut: 2,
    ...(user && { user, pass }),
    ...(token && { token }),
    ...(authenticator.length > 0 && { authenticator }),
    ...((tls ?? url.includes('tls://')) && { tls: tls ?? {} }),
  };
}
