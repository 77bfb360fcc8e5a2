import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { PodIdentity } from '../api/coordination.ts';
import type { KnownMigrations } from '../coordination/migrations.ts';
import type { Host } from '../host/types.ts';
import type { BrokerSettings, CoordinationOrder, CoordinationReport } from '../protocol/index.ts';

const FORMAT = 1;

interface SavedMembership {
  format: number;
  pod: PodIdentity;
  broker?: BrokerSettings;
  migrations: KnownMigrations;
}

/** Carries out the operator's orders on coordination, and saves all but the role for the pod's next process. */
export class Membership {
  readonly #host: Host;
  readonly #log: Logger;
  readonly #file: string;
  readonly #startedAt = Date.now();
  #broker: BrokerSettings | undefined;
  #saved: SavedMembership | undefined;

  constructor(host: Host, directory: string, log: Logger) {
    this.#host = host;
    this.#log = log;
    this.#file = join(directory, 'membership.json');
    const { role, migrations } = host.coordination;
    role.awaitAppointment();
    migrations.asksOperator = true;
    migrations.onLearned = () => this.#save();
    this.#restore();
  }

  obey(order: CoordinationOrder): void {
    const { role, scheduler, migrations } = this.#host.coordination;
    switch (order.type) {
      case 'membership':
        this.#join(order.pod, order.broker === undefined ? this.#broker : (order.broker ?? undefined));
        return this.#save();
      case 'lead':
        return role.take(order.term, () => {
          this.#log.info({ term: order.term }, 'This pod is the coordinator');
          scheduler.inherit(order.schedules);
        });
      case 'resign':
        return role.resign(order.term);
      case 'migrate':
        return migrations.answer(order.request, order.done);
    }
  }

  report(): CoordinationReport | undefined {
    const { coordination, broadcast, impaired } = this.#host;
    const { wanted, unreleased: term, released } = coordination.role;
    const { requests, migrated } = coordination.migrations;
    const hasLed = term !== undefined || released > 0;
    const report: CoordinationReport = {
      ...((wanted || hasLed) && { role: { wanted, impaired, term, released, startedAt: this.#startedAt } }),
      ...(hasLed && { schedules: coordination.scheduler.report() }),
      ...(requests.length > 0 && { requests }),
      ...(migrated.length > 0 && { migrated }),
      ...(broadcast.fault && { brokerFault: broadcast.fault }),
    };
    return Object.keys(report).length > 0 ? report : undefined;
  }

  #join(pod: PodIdentity, broker: BrokerSettings | undefined): void {
    this.#broker = broker;
    this.#host.coordination.identify(pod);
    this.#host.broadcast.configure(broker);
  }

  #restore(): void {
    try {
      const saved = JSON.parse(readFileSync(this.#file, 'utf8')) as SavedMembership;
      if (saved.format !== FORMAT) return;
      this.#host.coordination.migrations.restore(saved.migrations);
      this.#join(saved.pod, saved.broker);
    } catch (error) {
      // The parser's own message would quote the file, which holds the broker's login.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') this.#log.warn('Ignoring the saved membership');
    }
  }

  /** The folder is in memory, and a migration must be on record before the start that ran it goes on. */
  #save(): void {
    const { pod, migrations } = this.#host.coordination;
    const content = { format: FORMAT, pod, broker: this.#broker, migrations: migrations.known };
    if (isDeepStrictEqual(content, this.#saved)) return;
    try {
      writeFileSync(`${this.#file}.new`, JSON.stringify(content), { mode: 0o600 });
      renameSync(`${this.#file}.new`, this.#file);
      this.#saved = content;
    } catch (error) {
      this.#log.error({ err: error }, 'Could not save the membership: a restarted container would need the operator');
    }
  }
}
