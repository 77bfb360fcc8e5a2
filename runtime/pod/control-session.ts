import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { Channel, EMPTY_PLAN, GraftError, PROTOCOL_VERSIONS, toFault, withDelta } from '../protocol/index.ts';
import type {
  BundleId,
  Call,
  CoordinationReport,
  DirectivesDelta,
  OperatorMessage,
  PodMessage,
  ReportDelta,
  Watch,
} from '../protocol/index.ts';
import type { PodAgent } from './agent.ts';
import { FAULTS } from './faults.ts';

/** Lets a session in, or throws the reason why not. */
export type Admit = (session: ControlSession, epoch: number) => void;

/** The pod's side of one connection. */
export class ControlSession {
  readonly #channel: Channel<OperatorMessage, PodMessage>;
  readonly #agent: PodAgent;
  readonly #log: Logger;
  readonly #applying = new Map<number, AbortController>();
  readonly #changed = new Set<BundleId>();
  /** What the operator's next delta is against. */
  #plan = EMPTY_PLAN;
  #watches: ReadonlyMap<string, Watch> = new Map();
  #reported: { running: string; sequence: number; coordination?: CoordinationReport } | undefined;
  #flushing: NodeJS.Immediate | undefined;
  /** Set from the welcome on. */
  #unlisten: (() => void) | undefined;

  constructor(socket: Socket, agent: PodAgent, admit: Admit, log: Logger) {
    this.#agent = agent;
    this.#log = log;
    this.#channel = new Channel(socket, {
      message: (message, body) => (this.#unlisten ? this.#receive(message, body) : this.#greet(message, admit)),
      closed: (reason) => this.#closed(reason),
    });
  }

  refuse(error: GraftError): void {
    this.#channel.close(error, { type: 'refused', fault: error.fault });
  }

  #greet(hello: OperatorMessage, admit: Admit): void {
    if (hello.type !== 'hello' || !Number.isFinite(hello.epoch)) throw new Error('the first message was no hello');
    const version = PROTOCOL_VERSIONS.findLast((ours) => hello.versions.includes(ours));
    if (version === undefined) {
      const message = `The pod speaks control protocol ${PROTOCOL_VERSIONS.join(', ')}, and the operator ${hello.versions.join(', ')}.`;
      return this.refuse(new GraftError(FAULTS.ProtocolMismatch, message));
    }
    try {
      admit(this, hello.epoch);
    } catch (error) {
      return this.refuse(error as GraftError);
    }
    this.#unlisten = this.#agent.listen({
      changed: (bundles) => {
        for (const id of bundles) this.#changed.add(id);
        this.#flushing ??= setImmediate(() => this.#flush());
      },
      dropped: (artifacts) => this.#channel.send({ type: 'dropped', artifacts }),
    });
    const report = this.#report(this.#agent.parts.host.plan.bundles.keys());
    this.#channel.send({ type: 'welcome', version, report, ...this.#agent.cache.list() });
  }

  #receive(message: OperatorMessage, body: Buffer): void {
    if (message.type === 'artifact') this.#agent.cache.add(message.digest, body, message.layers);
    else if (message.type === 'abort') this.#applying.get(message.id)?.abort();
    else if (message.type === 'directives') this.#direct(message.directives);
    else if (message.type === 'coordinate') this.#agent.membership.obey(message.order);
    else if ('id' in message) void this.#answer(message);
  }

  #direct({ watches, ...rest }: DirectivesDelta): void {
    this.#watches = withDelta(this.#watches, watches);
    this.#agent.supervisor.direct({ ...rest, watches: [...this.#watches.values()] });
  }

  async #answer(call: Call): Promise<void> {
    const { id } = call;
    try {
      const { value, body } = await this.#perform(call);
      // The report goes first, so that it shows the result by the time that the operator hears of it.
      this.#flush();
      this.#channel.send({ type: 'reply', id, value }, body);
    } catch (error) {
      this.#log.error({ err: error }, `The operator's ${call.type} request failed`);
      this.#channel.send({ type: 'error', id, fault: toFault(error, FAULTS.ControlRequestFailed) });
    }
  }

  async #perform(call: Call): Promise<{ value: unknown; body?: Buffer }> {
    switch (call.type) {
      case 'apply':
        return { value: await this.#apply(call) };
      case 'vitals':
        return { value: await this.#agent.parts.host.vitals(call.bundles) };
      case 'archive': {
        const body = await this.#agent.parts.artifacts.read(call.digest);
        return { value: { found: body !== undefined }, body };
      }
      default:
        throw new GraftError(FAULTS.ProtocolMismatch, `The pod does not know the request ${(call as Call).type}.`);
    }
  }

  async #apply({ id, plan, options, trial }: Call & { type: 'apply' }): Promise<unknown> {
    const { bundles, configs } = this.#plan;
    this.#plan = { bundles: withDelta(bundles, plan.bundles), configs: withDelta(configs, plan.configs) };
    const abort = new AbortController();
    this.#applying.set(id, abort);
    return this.#agent.apply(this.#plan, options, trial, abort.signal).finally(() => this.#applying.delete(id));
  }

  #report(bundles: Iterable<BundleId>): ReportDelta {
    const { status, parts, supervisor, takesAlarmLines } = this.#agent;
    const { sequence, findings } = supervisor.current;
    const coordination = this.#agent.membership.report();
    this.#reported = { running: status.running, sequence, coordination };
    return {
      ...status,
      findings,
      coordination,
      ...(takesAlarmLines && { sequence }),
      bundles: Array.from(bundles, (id) => [id, parts.host.report(id) ?? null]),
    };
  }

  #flush(): void {
    clearImmediate(this.#flushing);
    this.#flushing = undefined;
    const { status, supervisor, membership } = this.#agent;
    const same = status.running === this.#reported?.running && supervisor.current.sequence === this.#reported.sequence;
    if (this.#changed.size === 0 && same && isDeepStrictEqual(membership.report(), this.#reported?.coordination))
      return;
    this.#channel.send({ type: 'report', report: this.#report(this.#changed) });
    this.#changed.clear();
  }

  #closed(reason: Error): void {
    this.#log.debug({ reason: reason.message }, 'A control connection ended');
    this.#unlisten?.();
    for (const abort of this.#applying.values()) abort.abort();
  }
}
