import { connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { Channel, CONTROL_NAMES, GraftError, PROTOCOL_VERSIONS, withDelta } from '../../runtime/protocol/index.ts';
import type { BundleId, Call, Calls, Digest, Directives, Fault, PodReport } from '../../runtime/protocol/index.ts';
import type { CoordinationOrder, OperatorMessage, PodMessage, ReportDelta } from '../../runtime/protocol/index.ts';
import { type Alarm, ALARM_LINES, deltaBetween, SILENT_BEATS, type Watch } from '../../runtime/protocol/index.ts';
import { layersOf } from '../../runtime/protocol/packaging/layers.ts';
import { keepAlarmLine } from './alarm-line.ts';
import { FAULTS } from './faults.ts';
import type { Credentials, LinkOptions } from './types.ts';

/** A paused container's kernel accepts connections that nobody will answer. */
const WELCOME_MS = 5000;
/** A pod that has said that it is stuck sends no heartbeats. Its watchdog needs less than this many to decide. */
const STUCK_BEATS = 20;

export interface ConnectionOptions extends LinkOptions {
  heartbeatMs?: number;
}

export interface ConnectionListener {
  /** `bundles` is undefined for the first report. */
  reported(bundles?: BundleId[]): void;
  closed(reason: Error): void;
}

interface Reply<Value> {
  value: Value;
  body: Buffer;
}

export function unreachable({ host, port }: LinkOptions, reason: Error | undefined): GraftError {
  const cause = reason?.message ?? 'it is not connected yet';
  return new GraftError(FAULTS.PodUnreachable, `The pod at ${host}:${port} is out of reach: ${cause}`);
}

/** A context costs more memory and time than a connection does, so all pods of a Runtime share one. */
const contexts = new WeakMap<Credentials, SecureContext>();

function contextFor(credentials: Credentials): SecureContext {
  if (!contexts.has(credentials))
    contexts.set(credentials, createSecureContext({ ...credentials, minVersion: 'TLSv1.3' }));
  return contexts.get(credentials)!;
}

function toError({ message, ...fault }: Fault): GraftError {
  return new GraftError(fault, message);
}

/** One connection to a pod, and what is known of the pod through it. */
export class Connection {
  /** Undefined before the pod's welcome, and after the end. */
  report: PodReport | undefined;
  /** What the pod is believed to have. It says so when the belief is wrong. */
  readonly artifacts = new Set<Digest>();
  /** The layers of those artifacts. */
  readonly #layers = new Map<Digest, Digest[]>();
  readonly #ended = new AbortController();
  readonly #channel: Channel<PodMessage, OperatorMessage>;
  readonly #listener: ConnectionListener;
  readonly #pending = new Map<number, { resolve(reply: Reply<unknown>): void; reject(error: unknown): void }>();
  readonly #dial: (protocols?: string[]) => TLSSocket;
  #lastId = 0;
  /** That of the findings in `report`. */
  #sequence = 0;
  #watches = new Map<string, Watch>();

  constructor(options: ConnectionOptions, listener: ConnectionListener) {
    const { host, port, epoch, heartbeatMs } = options;
    const tls = { host, port, secureContext: contextFor(options.credentials()), servername: CONTROL_NAMES.pod };
    this.#dial = (protocols) => connect({ ...tls, ALPNProtocols: protocols });
    const socket = this.#dial();
    const timer = setTimeout(() => this.report || this.close('it did not answer'), WELCOME_MS).unref();
    const closed = (reason: Error): void => {
      clearTimeout(timer);
      this.report = undefined;
      this.#ended.abort(unreachable(options, reason));
      for (const { reject } of this.#pending.values()) reject(this.ended.reason);
      listener.closed(reason);
    };
    this.#listener = listener;
    this.#channel = new Channel(
      socket,
      { message: (message, body) => this.#receive(message, body), closed },
      heartbeatMs,
    );
    this.#channel.send({ type: 'hello', versions: PROTOCOL_VERSIONS, epoch });
  }

  /** Aborts, with the fault `PodUnreachable`, when the connection is lost. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /** Aborting `signal` asks the pod to give up; the reply tells whether it did. */
  async call<Type extends keyof Calls>(
    type: Type,
    request: Calls[Type]['request'],
    signal?: AbortSignal,
  ): Promise<Reply<Calls[Type]['reply']>> {
    this.ended.throwIfAborted();
    const id = ++this.#lastId;
    const abort = (): void => this.#channel.send({ type: 'abort', id });
    signal?.addEventListener('abort', abort);
    this.#channel.send({ type, id, ...request } as Call);
    try {
      const reply = await new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject }));
      return reply as Reply<Calls[Type]['reply']>;
    } finally {
      this.#pending.delete(id);
      signal?.removeEventListener('abort', abort);
    }
  }

  direct({ watches, ...rest }: Directives): void {
    if (!this.report) return;
    const before = this.#watches;
    this.#watches = new Map(watches.map((watch) => [watch.id, before.get(watch.id) ?? watch]));
    this.#channel.send({ type: 'directives', directives: { ...rest, watches: deltaBetween(before, this.#watches) } });
  }

  coordinate(order: CoordinationOrder): void {
    if (this.report) this.#channel.send({ type: 'coordinate', order });
  }

  /** Leaves out the layers that the pod has, unless `whole` is set. Resolves when the rest has left this process. */
  sendArtifact(digest: Digest, archive: Buffer, { whole = false } = {}): Promise<void> {
    const all = this.report?.capabilities?.includes('layers') ? layersOf(archive) : [];
    const present = new Set(whole || all.length === 0 ? [] : [...this.#layers.values()].flat());
    const lacking = all.filter((layer) => !present.has(layer.digest));
    const layers = all.map((layer) => layer.digest);
    this.artifacts.add(digest);
    if (layers.length > 0) this.#layers.set(digest, layers);
    const isPartial = lacking.length < all.length;
    const body = isPartial ? Buffer.concat(lacking.map(({ bytes }) => bytes)) : archive;
    const message = { type: 'artifact', digest, ...(isPartial && { layers }) } as const;
    return new Promise((resolve) => this.#channel.send(message, body, resolve));
  }

  close(reason: string, dismissed = false): void {
    const mayLead = dismissed && this.report?.coordination?.role !== undefined;
    this.#channel.close(new Error(reason), mayLead ? { type: 'coordinate', order: { type: 'resign' } } : undefined);
  }

  #receive(message: PodMessage, body: Buffer): void {
    switch (message.type) {
      case 'welcome':
        for (const digest of message.artifacts) this.artifacts.add(digest);
        for (const [digest, layers] of Object.entries(message.layers ?? {})) this.#layers.set(digest, layers);
        this.#update(message.report);
        if (message.report.sequence !== undefined) this.#openAlarmLines();
        return this.#listener.reported();
      case 'report':
        this.#update(message.report);
        return this.#listener.reported(message.report.bundles.map(([id]) => id));
      case 'dropped':
        return message.artifacts.forEach((digest) => this.artifacts.delete(digest) && this.#layers.delete(digest));
      case 'reply':
        return this.#pending.get(message.id)?.resolve({ value: message.value, body });
      case 'error':
        return this.#pending.get(message.id)?.reject(toError(message.fault));
      case 'refused':
        return this.#channel.close(toError(message.fault));
    }
  }

  #openAlarmLines(): void {
    const heard = (alarm: Alarm): void => {
      if (this.#takeFindings(alarm)) this.#listener.reported([]);
    };
    for (let count = 0; count < ALARM_LINES.count; count++) {
      keepAlarmLine(() => this.#dial([ALARM_LINES.protocol]), heard, this.ended);
    }
  }

  #update({ sequence = 0, findings, ...delta }: ReportDelta): void {
    const { bundles = new Map(), findings: known } = this.report ?? {};
    this.report = { ...delta, ...(known && { findings: known }), bundles: withDelta(bundles, delta.bundles) };
    if (findings) this.#takeFindings({ sequence, findings });
  }

  /** @returns false when later ones have come already. */
  #takeFindings({ sequence, findings }: Alarm): boolean {
    if (!this.report || sequence < this.#sequence) return false;
    this.#sequence = sequence;
    this.report = { ...this.report, findings };
    this.#channel.patience = findings.suspected ? STUCK_BEATS : SILENT_BEATS;
    return true;
  }
}
