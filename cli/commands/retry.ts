import { RETRY_ANNOTATION } from '../../crds/index.ts';
import { connect, destinationLine } from '../cluster/connect.ts';
import { resourcesOf } from '../cluster/resources.ts';
import { awaitResources } from '../cluster/wait.ts';
import type { Invocation, CommandResult, WaitFlags } from '../base/invocation.ts';
import { clusterSource } from '../cluster/view-source.ts';
import { requireTarget } from '../view/find.ts';

export async function runRetry({ terminal, env }: Invocation, flags: WaitFlags, name: string): CommandResult {
  const cluster = await connect(flags, env);
  const view = await clusterSource(cluster, { runtime: flags.runtime, withoutState: true }).get();
  const { kind, metadata } = requireTarget(view, name).resource;
  terminal.tell([destinationLine(cluster)]);
  const annotations = { [RETRY_ANNOTATION]: new Date().toISOString() };
  const written = await resourcesOf(cluster, kind).patch(metadata.name, { metadata: { annotations } });
  return awaitResources(cluster, [written], flags, terminal);
}
