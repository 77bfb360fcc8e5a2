import { Command } from 'commander';
import { catalog, type CommandSpec } from './catalog.ts';
import { installation } from './installation.ts';
import type { Invocation } from './invocation.ts';
import { paragraph } from './output/text.ts';

export interface ProgramOptions {
  /** `graft` or `kubectl graft`. */
  name: string;
  invocation: Invocation;
  finished(exitCode: number): void;
}

function addCommand(program: Command, spec: CommandSpec, { name, invocation, finished }: ProgramOptions): void {
  const command = program.command(spec.usage).description(spec.summary);
  for (const flag of spec.flags) command.addOption(flag);
  command.addHelpText('after', `\nExamples:\n${spec.examples.map((example) => `  ${name} ${example}`).join('\n')}`);
  command.action(async () => {
    const run = await spec.load();
    finished((await run(invocation, command.opts() as never, ...(command.processedArgs as never[]))) ?? 0);
  });
}

/** Parsing throws a `CommanderError` where commander would exit. */
export function createProgram(options: ProgramOptions): Command {
  const { name, invocation } = options;
  const program = new Command(name)
    .description('Deploys Node.js modules into running Kubernetes pods.')
    .version(installation().version)
    .exitOverride()
    .showHelpAfterError('Add --help to see the usage.')
    .configureOutput({ outputError: (text) => invocation.terminal.tell(paragraph(text)) })
    .addHelpText('after', `\nTo begin:\n  ${name} init hello\n  ${name} dev hello\n  ${name} deploy hello`);
  for (const [heading, specs] of Object.entries(catalog())) {
    program.commandsGroup(heading);
    for (const spec of specs) addCommand(program, spec, options);
  }
  return program.commandsGroup('Help:').helpCommand(true);
}

const LEADING_FLAG = /^(-n|--namespace|--context|--kubeconfig)(=|$)/;

/** As with kubectl, the flags that choose a cluster may come before the command. This moves them behind it. */
export function commandFirst(args: string[]): string[] {
  let start = 0;
  while (LEADING_FLAG.test(args[start] ?? '')) start += args[start]?.includes('=') ? 1 : 2;
  const ordered = [...args.slice(start, start + 1), ...args.slice(0, start), ...args.slice(start + 1)];
  return ordered.map((arg) => arg.replace(/^(-[nof])=/, '$1'));
}
