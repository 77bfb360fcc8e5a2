import { once } from 'node:events';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { connect } from '../cluster/connect.ts';
import { clusterSource } from '../cluster/view-source.ts';
import { startConsole } from '../console/server.ts';
import { toned } from '../output/text.ts';

export async function runConsole(
  { terminal, env, interruption }: Invocation,
  flags: ClusterFlags & { port?: number },
): CommandResult {
  const source = clusterSource(await connect(flags, env), { runtime: flags.runtime });
  // A cluster that is out of reach fails the command, rather than each page.
  const { namespace } = await source.get();
  const interrupted = once(interruption(), 'abort');
  const { url, close } = await startConsole(source, { port: flags.port, orAnyPort: flags.port === undefined });
  terminal.print([['The console for ', toned('bold', namespace), ' is at ', toned('cyan', url), '. Ctrl-C stops.']]);
  await interrupted;
  await close();
  source.close();
}
