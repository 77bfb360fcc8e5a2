import type { Readable } from 'node:stream';
import { within } from '../base/async.ts';
import { backoffMs, pause } from '../base/backoff.ts';
import { FAULTS as BASE_FAULTS } from '../base/faults.ts';
import type { RunnerRevision } from '../deploy/runner.ts';
import { type Fault, GraftError, type PlannedProcess, type ProcessReport, toFault } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import { inTrace } from '../telemetry/active.ts';
import { Child } from './child-process.ts';
import type { Command } from './command.ts';
import { FAULTS } from './faults.ts';
import { locationIn } from './location.ts';
import type { Monitor } from './monitor.ts';
import { Output } from './output.ts';
import type { Upstreams } from './proxy.ts';
import type { Upstream } from './upstream.ts';

const BACKOFF = { firstMs: 1000, mostMs: 60_000 };
/** A process that has served for this long is replaced at once, whatever became of those before it. */
const STEADY_MS = 60_000;
/** Staging and stopping have the same time limits, and know less about what went wrong. */
const MARGIN_SECONDS = 0.2;

export interface PoolParts {
  monitor: Monitor;
  redactor: Pick<Redactor, 'mask' | 'maskFault'>;
  receiveSpans?: (pipe: Readable) => void;
}

/** Keeps a revision's processes running, from its start to its stop. */
export class ProcessPool implements Upstreams {
  readonly #parts: PoolParts;
  readonly #revision: RunnerRevision;
  readonly #spec: PlannedProcess;
  readonly #command: Command;
  readonly #children: Child[] = [];
  readonly #replacements = new Set<Promise<unknown>>();
  readonly #closed = new AbortController();
  #history: Omit<ProcessReport, 'running'> = { restarts: 0 };
  #turn = 0;

  constructor(parts: PoolParts, revision: RunnerRevision, spec: PlannedProcess, command: Command) {
    this.#parts = parts;
    this.#revision = revision;
    this.#spec = spec;
    this.#command = command;
  }

  /** Starts a process, and waits until `prepare` has done its part in it. Rejects when it ends first. */
  async launch<Result>(prepare: (child: Child) => Promise<Result>, child = this.#spawn()): Promise<[Child, Result]> {
    const ended = child.ended.then((fault) => Promise.reject(this.#failure(fault, child, ' as it started')));
    try {
      return [child, await Promise.race([prepare(child), ended])];
    } catch (error) {
      // When the process has ended, that is the cause of whatever `prepare` ran into.
      if (child.exited) await ended;
      throw error;
    }
  }

  /** Resolves when the server in `child` listens. */
  async untilListening(child: Child): Promise<void> {
    const seconds = this.#revision.timeouts.startSeconds;
    const verdict = { ...FAULTS.ProcessDidNotListen, message: `Its process did not listen in ${seconds} s` };
    // Neither the spawning nor the killing may use up the margin, however busy the machine is.
    const left = seconds - MARGIN_SECONDS - (performance.now() - child.createdAt) / 1000;
    if (await within(Math.max(0, left), Promise.race([child.listening, child.ended]))) return child.listening;
    child.kill(verdict);
    throw this.#failure(verdict, child, ' as it started');
  }

  /** Puts a process that has started in service. Whenever it ends, `prepare` readies another in its place. */
  keep(child: Child, prepare: (child: Child) => Promise<unknown>): void {
    void this.#keep(child, prepare);
  }

  /** A health check. */
  expectRunning(): void {
    const { instances } = this.#spec;
    const missing = instances - this.#serving().length;
    const { lastExit } = this.#history;
    if (missing <= 0 || !lastExit) return;
    throw new GraftError(lastExit, `${missing} of ${instances} processes not running. ${lastExit.message}`);
  }

  /** The least busy, so that one which is stuck gets few requests. Equals take turns. */
  pick(): Upstream | undefined {
    const children = this.#children;
    let best: Upstream | undefined;
    this.#turn = (this.#turn + 1) % (children.length || 1);
    for (let index = 0; index < children.length; index++) {
      const { serving, upstream } = children[(index + this.#turn) % children.length]!;
      if (serving && (!best || upstream.active < best.active)) best = upstream;
    }
    return best;
  }

  async next(): Promise<Upstream | undefined> {
    // A process that has ended is replaced once its last output is in.
    if (!this.pick() && this.#replacements.size === 0) await Promise.all(this.#children.map(({ ended }) => ended));
    if (!this.pick() && this.#replacements.size > 0) await Promise.race(this.#replacements);
    return this.pick();
  }

  /** Sends SIGTERM, and SIGKILL to those that are still there when the time for a stop is up. */
  async stop(): Promise<void> {
    this.#closed.abort();
    const seconds = this.#revision.timeouts.stopSeconds;
    const inTime = await Promise.all(this.#children.map((child) => child.stop(seconds - MARGIN_SECONDS)));
    if (inTime.includes(false)) this.#revision.log.warn(`Its process was killed, ${seconds} s after SIGTERM`);
  }

  kill(): void {
    this.#closed.abort();
    for (const child of this.#children) child.kill();
  }

  #spawn(): Child {
    this.#closed.signal.throwIfAborted();
    const { monitor, redactor, receiveSpans } = this.#parts;
    // All its output would otherwise be logged under the trace of whatever started it.
    const child = inTrace(undefined, () => new Child(this.#command, new Output(this.#revision.log, redactor)));
    const spans = this.#command.settings.tracing && child.pipe('spans');
    if (spans) receiveSpans?.(spans);
    monitor.watch(child, { bundle: this.#revision.id, memoryBytes: this.#spec.memoryBytes });
    this.#children.push(child);
    void child.ended.then(() => this.#children.splice(this.#children.indexOf(child), 1));
    return child;
  }

  async #keep(first: Child, prepare: (child: Child) => Promise<unknown>): Promise<void> {
    const { signal } = this.#closed;
    let child: Child | undefined = first;
    this.#serve(first);
    for (let failures = 0; !signal.aborted; failures++) {
      if (child) {
        const since = performance.now();
        const fault = await child.ended;
        if (performance.now() - since >= STEADY_MS) failures = 0;
        this.#record(this.#failure(fault, child), child);
      }
      if (failures > 0) await pause(backoffMs(failures, BACKOFF.firstMs, BACKOFF.mostMs), signal);
      const replacement = this.#replace(prepare);
      this.#replacements.add(replacement);
      child = await replacement;
      this.#replacements.delete(replacement);
    }
  }

  async #replace(prepare: (child: Child) => Promise<unknown>): Promise<Child | undefined> {
    let child: Child | undefined;
    try {
      await this.launch(prepare, (child = this.#spawn()));
      this.#serve(child);
      return child;
    } catch (error) {
      this.#record(error, child);
      child?.kill();
      await child?.ended;
      return undefined;
    }
  }

  /** An end that was asked for is no fault of the bundle's. */
  #failure(fault: Fault, child: Child, when = ''): GraftError {
    const { name, directory } = this.#revision.identity;
    if (this.#closed.signal.aborted) return new GraftError(BASE_FAULTS.BundleStopped, `${name} has stopped`);
    return explain(fault, child.output.last, when, directory);
  }

  #serve(child: Child): void {
    child.serving = !this.#closed.signal.aborted;
    this.#publish();
  }

  /** It counts as an uncaught error, and so against a trial or a probation. */
  #record(error: unknown, child: Child | undefined): void {
    if (this.#closed.signal.aborted) return;
    const revision = this.#revision;
    const { stack: _, ...lastExit } = this.#parts.redactor.maskFault(
      toFault(error, FAULTS.ProcessExited),
      revision.names,
    );
    const lastOutput = child?.output.last;
    this.#history = { restarts: this.#history.restarts + 1, lastExit, ...(lastOutput && { lastOutput }) };
    if (!revision.root.failStart(lastExit)) revision.reportUncaught(error);
    this.#publish();
  }

  #publish(): void {
    this.#revision.process = { running: this.#serving().length, ...this.#history };
    this.#revision.reportChanged();
  }

  #serving(): Child[] {
    return this.#children.filter(({ serving }) => serving);
  }
}

/** Says why a process ended, with the line of its output that tells most. All of its last output stands for a stack. */
function explain(fault: Fault, output: string, when: string, directory: string): GraftError {
  const lines = output.split('\n');
  const exited = fault.code === FAULTS.ProcessExited.code;
  const telling = lines.findLast((line) => /^\s*[\w.]*(Error|Exception)\b.*: /.test(line)) ?? lines.at(-1);
  const isIdle = when !== '' && fault.message.endsWith('code 0');
  const kind = isIdle ? FAULTS.ProcessDidNotListen : fault;
  const message = `${fault.message}${exited ? when : ''}${exited && telling ? `: ${telling.trim().slice(0, 300)}` : ''}`;
  return new GraftError(kind, message, {
    stack: output || undefined,
    location: exited ? locationIn(output, directory) : undefined,
  });
}
