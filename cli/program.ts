import { Command, CommanderError } from 'commander';
import { faultOf } from './base/failure.ts';
import { installation } from './base/installation.ts';
import type { Invocation } from './base/invocation.ts';
import { catalog, type CommandSpec } from './catalog.ts';
import { faultLines, paragraph } from './output/text.ts';

const FAILURE = 1;
const USAGE_ERROR = 2;

const LEADING_FLAG = /^(-n|--namespace|--context|--kubeconfig)(=|$)/;

/** Takes what kubectl takes: `-o=json`, and the flags that choose a cluster before the command. */
function normalize(args: string[]): string[] {
  let start = 0;
  while (LEADING_FLAG.test(args[start] ?? '')) start += args[start]?.includes('=') ? 1 : 2;
  const ordered = [...args.slice(start, start + 1), ...args.slice(0, start), ...args.slice(start + 1)];
  // What follows `--` is for a bundle's command, and stays as it is.
  const end = ordered.includes('--') ? ordered.indexOf('--') : Infinity;
  return ordered.map((arg, index) => (index < end ? arg.replace(/^(-[nof])=/, '$1') : arg));
}

function createProgram(
  name: string,
  { terminal }: Invocation,
  act: (spec: CommandSpec, command: Command) => Promise<void>,
): Command {
  const examples = (heading: string, lines: string[]): string =>
    `\n${heading}\n${lines.map((line) => `  ${name} ${line}`).join('\n')}`;
  const program = new Command(name)
    .description('Deploys Node.js modules into running Kubernetes pods.')
    .version(installation().version)
    .exitOverride()
    .showHelpAfterError('Add --help to see the usage.')
    .configureOutput({
      writeOut: (text) => terminal.print(paragraph(text)),
      writeErr: (text) => terminal.tell(paragraph(text)),
    })
    .addHelpText('after', examples('To begin:', ['init hello', 'dev hello', 'deploy hello']));
  for (const [heading, specs] of Object.entries(catalog())) {
    program.commandsGroup(heading);
    for (const spec of specs) {
      const command = program.command(spec.usage).description(spec.summary);
      for (const flag of spec.flags) command.addOption(flag);
      command.addHelpText('after', examples('Examples:', spec.examples)).action(() => act(spec, command));
    }
  }
  return program.commandsGroup('Help:').helpCommand(true);
}

/** Runs one command line, as `graft` or as `kubectl graft`, and gives its exit code. */
export async function runProgram(name: string, args: string[], invocation: Invocation): Promise<number> {
  let exitCode = 0;
  const program = createProgram(name, invocation, async (spec, command) => {
    const run = await spec.load();
    exitCode = (await run(invocation, command.opts() as never, ...(command.processedArgs as never[]))) ?? 0;
  });
  try {
    await program.parseAsync(normalize(args), { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE_ERROR;
    const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
    invocation.terminal.tell(errors.map(faultOf).flatMap(faultLines));
    return FAILURE;
  }
}
