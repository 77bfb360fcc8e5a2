import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { ignore } from '../base/async.ts';
import type { Host } from '../host/types.ts';
import { type Alarm, ALARM_LINES, type Directives, type Findings } from '../protocol/index.ts';
import type { Quarantine, Suspicion } from '../protocol/index.ts';
import type { SavedQuarantines } from './quarantines.ts';

/** Carries out the operator's directives, and keeps the pod's findings. */
export class Supervisor {
  /** It is another object whenever the findings have changed. */
  current: Alarm;
  onChange: () => void = ignore;
  readonly #host: Host;
  readonly #quarantines: SavedQuarantines;
  /** The alarm lines that have not been used, the newest last. */
  #lines: Socket[] = [];
  #suspected: Suspicion | undefined;

  constructor(host: Host, quarantines: SavedQuarantines) {
    this.#host = host;
    this.#quarantines = quarantines;
    this.current = { sequence: 0, findings: this.#findings() };
    host.watches.onChange(() => this.#publish());
    host.containment.quarantine(quarantines.all);
  }

  direct(directives: Directives): void {
    this.#quarantines.direct(directives);
    // The requests that a suspicion has kept waiting must find the quarantine that it has become.
    this.#host.containment.quarantine(this.#quarantines.all);
    this.#host.containment.suspect(directives.suspected);
    this.#host.watches.set(directives.watches);
    this.#publish();
  }

  /** Older lines give way, since they are those of an operator that has gone. */
  addLine(line: Socket): void {
    line.on('error', ignore).on('close', () => (this.#lines = this.#lines.filter((other) => other !== line)));
    if (this.#lines.push(line.resume()) > ALARM_LINES.count) this.#lines.shift()!.destroy();
  }

  /** It may be called while the event loop is stuck. */
  suspect({ bundle, digest }: Suspicion): void {
    this.#suspected = { bundle, digest };
    this.#raise();
  }

  /** It may be called while the event loop is stuck. The host goes on as it is until `settle`. */
  quarantine(quarantine: Quarantine): void {
    this.#quarantines.add(quarantine);
    this.#raise();
  }

  /** The event loop turns again. */
  settle(): void {
    this.#suspected = undefined;
    this.#host.containment.quarantine(this.#quarantines.all);
    this.#update();
    this.onChange();
  }

  /** The operator closes a line that has been used. */
  #raise(): void {
    if (this.#update()) this.#lines.pop()?.write(`${JSON.stringify(this.current)}\n`);
  }

  #publish(): void {
    if (this.#update()) this.onChange();
  }

  /** @returns whether the findings have changed. */
  #update(): boolean {
    const findings = this.#findings();
    if (isDeepStrictEqual(findings, this.current.findings)) return false;
    this.current = { sequence: this.current.sequence + 1, findings };
    return true;
  }

  #findings(): Findings {
    const findings = { watches: this.#host.watches.results, quarantined: this.#quarantines.own };
    return this.#suspected ? { ...findings, suspected: this.#suspected } : findings;
  }
}
