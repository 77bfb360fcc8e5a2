import { RETRY_ANNOTATION } from '../../crds/index.ts';
import type { CommandResult, Invocation, WaitFlags } from '../base/invocation.ts';
import { connect, destinationLine } from '../cluster/connect.ts';
import { resourcesOf } from '../cluster/resources.ts';
import { readStatuses } from '../cluster/view-source.ts';
import { awaitResources } from '../cluster/wait.ts';
import { requireTarget } from '../view/find.ts';

export async function runRetry({ terminal, env }: Invocation, flags: WaitFlags, name: string): CommandResult {
  const cluster = await connect(flags, env);
  const { kind, metadata } = requireTarget(await readStatuses(cluster, flags.runtime), name).resource;
  terminal.tell([destinationLine(cluster)]);
  const annotations = { [RETRY_ANNOTATION]: new Date().toISOString() };
  const written = await resourcesOf(cluster, kind).patch(metadata.name, { metadata: { annotations } });
  return awaitResources(cluster, [written], flags, terminal);
}
