import pMap from 'p-map';
import type { CommandInfo } from '../../runtime/api/commands.ts';
import { FAULTS } from '../../runtime/commands/faults.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { faultOf } from '../base/failure.ts';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { connect } from '../cluster/connect.ts';
import { table } from '../output/table.ts';
import type { Terminal } from '../output/terminal.ts';
import { faultLines, type Line, paragraph, spansOf, toned } from '../output/text.ts';
import { listCommands, runCommand, type Target } from '../run/client.ts';
import { clusterTargets, localTargets } from '../run/targets.ts';

interface RunFlags extends ClusterFlags {
  allPods?: boolean;
  dev?: string;
}

const PODS_AT_ONCE = 16;
const INTERRUPTED = 130;

type Offered = CommandInfo & { runtime: string };

export async function runRun(
  invocation: Invocation,
  flags: RunFlags,
  name?: string,
  args: string[] = [],
): CommandResult {
  const { terminal, env, interruption } = invocation;
  const runtimes =
    flags.dev === undefined
      ? await clusterTargets(await connect(flags, env), flags.runtime)
      : await localTargets(flags.dev);
  if (name === undefined) return list(await offered(runtimes), flags, terminal);

  const pods = await choose(runtimes, name);
  const signal = interruption();
  const run = (target: Target): Promise<number> => runIn(target, { name, args }, flags, terminal, signal);
  const codes = await pMap(flags.allPods ? pods : pods.slice(0, 1), run, { concurrency: PODS_AT_ONCE });
  return signal.aborted ? INTERRUPTED : codes.find((code) => code !== 0);
}

/** A Runtime whose pods are too old for commands has none, which is worth saying only when it is the only one. */
async function offered(runtimes: Target[][]): Promise<Offered[]> {
  const none = (error: unknown): never[] => {
    if (runtimes.length > 1 && faultOf(error).code === 'RuntimeOutdated') return [];
    throw error;
  };
  const ask = async ([first]: Target[]): Promise<Offered[]> =>
    (await listCommands(first!).catch(none)).map((command) => ({ ...command, runtime: first!.runtime }));
  return (await pMap(runtimes, ask, { concurrency: PODS_AT_ONCE })).flat();
}

function list(commands: Offered[], flags: RunFlags, terminal: Terminal): void {
  const rows = commands.map(({ name, bundle, runtime, description }) => [name, bundle, runtime, description]);
  const lines = table(['COMMAND', 'BUNDLE', 'RUNTIME', 'DESCRIPTION'], rows);
  terminal.show(flags.output, commands, lines.length > 0 ? lines : ['No bundle has a command.']);
}

/** The pods of the one Runtime that has the command. */
async function choose(runtimes: Target[][], name: string): Promise<Target[]> {
  if (runtimes.length === 1) return runtimes[0]!;
  const matches = (await offered(runtimes)).filter((it) => [it.name, `${it.bundle}/${it.name}`].includes(name));
  const names = [...new Set(matches.map(({ runtime }) => runtime))];
  if (names.length === 0) throw new GraftError(FAULTS.CommandUnknown, `No bundle has a command named "${name}".`);
  if (names.length > 1)
    throw new GraftError(FAULTS.CommandAmbiguous, `The Runtimes ${names.join(' and ')} have ${name}.`);
  return runtimes.find(([first]) => first!.runtime === names[0])!;
}

/** One pod's failure does not stop the others. */
async function runIn(
  target: Target,
  call: { name: string; args: string[] },
  { allPods, output: format }: RunFlags,
  terminal: Terminal,
  signal: AbortSignal,
): Promise<number> {
  const { pod } = target;
  const labelled = (lines: Line[]): Line[] =>
    allPods ? lines.map((line) => [toned('dim', `${pod}: `), ...spansOf(line)]) : lines;
  const print = (output: string): void =>
    terminal.record(format, { pod, output }, labelled(output.replace(/\r?\n$/, '').split(/\r?\n/)));
  if (signal.aborted) return INTERRUPTED;
  try {
    const { exitCode, error } = await runCommand(target, call, print, signal);
    terminal.record(format, { pod, exitCode, error }, []);
    if (error !== undefined) terminal.tell(labelled(paragraph(error, toned('red', `${call.name} failed: `))));
    return exitCode;
  } catch (error) {
    if (!signal.aborted) terminal.tell(labelled(faultLines(faultOf(error))));
    return 1;
  }
}
