import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { connect } from '../cluster/connect.ts';
import { fetchArtifact } from '../cluster/stored.ts';
import { readStatuses } from '../cluster/view-source.ts';
import { saveArtifact } from '../manifests/packing.ts';
import { requireTarget, servingBundles } from '../view/find.ts';
import { labelOf } from '../view/running.ts';

export async function runExport(
  { terminal, env }: Invocation,
  flags: ClusterFlags & { file?: string },
  name: string,
): CommandResult {
  const cluster = await connect(flags, env);
  const target = requireTarget(await readStatuses(cluster, flags.runtime), name);
  const bundles = servingBundles(target);
  if (flags.file && bundles.length > 1) {
    throw new GraftError(FAULTS.NameAmbiguous, `One file holds one of ${bundles.map(labelOf).join(', ')}.`);
  }
  for (const { digest } of bundles)
    await saveArtifact(await fetchArtifact(cluster, target.runtime.name, digest), flags, terminal);
}
