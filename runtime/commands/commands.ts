import type { Command, CommandInfo, CommandOutcome, CommandsApi } from '../api/commands.ts';
import type { Registration } from '../api/registration.ts';
import { expectArgument, expectFunction } from '../base/arguments.ts';
import { abortable, ignore } from '../base/async.ts';
import { GraftError } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import type { Scope } from '../scope/scope.ts';
import { track } from '../scope/track.ts';
import { FAULTS } from './faults.ts';
import { runAndPrint, textOf } from './output.ts';

const NAME = /^[\p{L}\p{N}][\p{L}\p{N}_:.-]{0,99}$/u;

interface Entry extends CommandInfo {
  scope: Scope;
  command: Command;
}

type RunOptions = Parameters<CommandsApi['run']>[2];

/** The commands of all bundles. Only those of the revisions that serve can be run. */
export class Commands implements CommandsApi {
  readonly #entries = new Set<Entry>();
  readonly #redactor: Redactor;

  constructor(redactor: Redactor) {
    this.#redactor = redactor;
  }

  add(scope: Scope, name: string, command: Command): Registration {
    const isName = typeof name === 'string' && NAME.test(name);
    expectArgument(isName, `The name of a command must be one word, such as cache:clear, and not "${name}"`);
    expectFunction(command?.run, `run, in command "${name}",`);
    const { description = '' } = command;
    expectArgument(typeof description === 'string', `The description of command "${name}" must be a string`);
    const isTaken = [...this.#entries].some((other) => other.name === name && scope.sharesNamesWith(other.scope));
    expectArgument(!isTaken, `The bundle already has a command named "${name}"`);
    const entry = { scope, name, bundle: scope.owner.identity.name, description, command };
    const registration = scope.own(() => this.#entries.delete(entry));
    this.#entries.add(entry);
    return registration;
  }

  list(): CommandInfo[] {
    return this.#live()
      .map(({ name, bundle, description }) => ({ name, bundle, description: this.#redactor.mask(description) }))
      .sort((a, b) => a.name.localeCompare(b.name) || a.bundle.localeCompare(b.bundle));
  }

  /** A failure is the caller's to hear of. It does not count against the bundle, since it may be the caller's mistake. */
  async run(name: string, args: string[] = [], { print = ignore, signal }: RunOptions = {}): Promise<CommandOutcome> {
    const { scope, command } = this.#find(name);
    const { owner } = scope;
    const controller = new AbortController();
    const abort = (): void => owner.run(() => controller.abort(scope.signal.reason ?? signal?.reason));
    const send = async (text: string): Promise<unknown> => print(this.#redactor.mask(textOf(text)));
    const run = {
      signal: controller.signal,
      print: (text: string) => abortable(send(text), controller.signal).then(ignore, ignore),
    };
    let outcome: CommandOutcome = { exitCode: 1, error: `${owner.identity.name} stopped before the command had ended` };

    signal?.throwIfAborted();
    for (const cause of [scope.signal, signal]) cause?.addEventListener('abort', abort);
    owner.log.info(`Running command "${name}"`);
    const work = owner
      .run(() => runAndPrint(command, args, run))
      .then(
        () => (outcome = { exitCode: 0 }),
        (error: unknown) => (outcome = this.#failure(scope, error)),
      );
    await track(scope, `command "${name}"`, work);
    for (const cause of [scope.signal, signal]) cause?.removeEventListener('abort', abort);
    return outcome;
  }

  #failure({ owner }: Scope, error: unknown): CommandOutcome {
    const { exitCode } = Object(error) as { exitCode?: number };
    const { message, location } = this.#redactor.maskFault(owner.describeError(error, FAULTS.CommandThrew), []);
    if (Number.isInteger(exitCode) && exitCode! > 0 && exitCode! < 256) return { exitCode: exitCode!, error: message };
    return { exitCode: 1, error: location ? `${message} (at ${location})` : message };
  }

  #live(): Entry[] {
    return [...this.#entries].filter(({ scope }) => scope.phase === 'live' && scope.active);
  }

  #find(name: string): Entry {
    const [found, ...others] = this.#live().filter((it) => it.name === name || `${it.bundle}/${it.name}` === name);
    if (!found) throw new GraftError(FAULTS.CommandUnknown, `No bundle has a command named "${name}".`);
    if (others.length === 0) return found;
    const choices = [found, ...others].map((it) => `${it.bundle}/${it.name}`);
    throw new GraftError(FAULTS.CommandAmbiguous, `${name} may be ${choices.join(' or ')}.`);
  }
}
