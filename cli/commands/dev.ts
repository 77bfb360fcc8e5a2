import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { findWorkspace } from '../../operator/pack/package/workspace.ts';
import type { CommandResult, Invocation } from '../base/invocation.ts';
import { thisMachine } from '../base/platform.ts';
import { startConsole, type WebConsole } from '../console/server.ts';
import { DevOutput } from '../local/dev-output.ts';
import { LocalSession } from '../local/session.ts';
import { unusablePath } from '../manifests/folder.ts';
import { skippedLine } from '../manifests/objects.ts';
import { type ProcessFlags, processFromFlags } from '../manifests/process-flags.ts';
import { isRoutine, logLines, parseLogLine } from '../output/log-record.ts';
import type { Terminal } from '../output/terminal.ts';
import { toned, warningLines } from '../output/text.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';

interface DevFlags extends PackFlags, ProcessFlags {
  port: number;
  consolePort?: number;
  runtime?: string;
}

/** Lets a burst of status changes pass before they are printed. */
const PRINT_DELAY_MS = 25;

function printChanges(session: LocalSession, url: string, terminal: Terminal): void {
  const output = new DevOutput(url);
  let timer: NodeJS.Timeout | undefined;
  const print = async (): Promise<void> => {
    timer = undefined;
    terminal.print(output.changes(await session.get()));
  };
  session.onChange(() => (timer ??= setTimeout(() => void print(), PRINT_DELAY_MS)));
  void print();
}

export async function runDev(
  invocation: Invocation,
  flags: DevFlags,
  directory = '.',
  others: string[] = [],
): CommandResult {
  const { terminal, env, interruption } = invocation;
  for (const folder of [directory, ...others])
    await readdir(folder).catch((error) => Promise.reject(unusablePath(folder, error)));
  const interrupted = once(interruption(), 'abort');
  const skipped = new Set<string>();
  const session = new LocalSession({
    directory,
    others,
    port: flags.port,
    runtime: flags.runtime,
    process: processFromFlags(flags),
    sources: {
      ...userSettings(flags, env, directory),
      workspace: findWorkspace(directory),
      platforms: [thisMachine()],
    },
    onLog: (line) => terminal.print([parseLogLine(line)].filter((record) => !isRoutine(record)).flatMap(logLines)),
    onWarning: (warning) => terminal.print(warningLines(warning)),
    onSkipped: (keys) => terminal.print(keys.filter((key) => !skipped.has(key) && skipped.add(key)).map(skippedLine)),
  });
  let webConsole: WebConsole | undefined;
  try {
    const url = await session.start();
    webConsole = await startConsole(session, { port: flags.consolePort, orAnyPort: true });
    terminal.print([
      ['Serving ', toned('bold', directory), ' at ', toned('cyan', url), '. Save a file to swap it in; Ctrl-C stops.'],
      ['The console is at ', toned('cyan', webConsole.url)],
    ]);
    printChanges(session, url, terminal);
    await interrupted;
  } finally {
    await webConsole?.close();
    await session.stop();
  }
}
