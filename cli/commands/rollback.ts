import { resourceKey } from '../../crds/index.ts';
import type { Artifact } from '../../runtime/protocol/index.ts';
import type { CommandResult, Invocation, WaitFlags } from '../base/invocation.ts';
import { adoptArtifacts, storeArtifacts } from '../cluster/artifact-maps.ts';
import { connect, destinationLine } from '../cluster/connect.ts';
import { writeSpec } from '../cluster/resources.ts';
import { artifactsToRestore, losingVerification, pinnedSpec, versionBefore } from '../cluster/rollback.ts';
import { fetchArtifact, requireState } from '../cluster/stored.ts';
import { readStatuses } from '../cluster/view-source.ts';
import { awaitResources } from '../cluster/wait.ts';
import { shortDigest, toned } from '../output/text.ts';
import { requireTarget } from '../view/find.ts';

export async function runRollback({ terminal, env }: Invocation, flags: WaitFlags, name: string): CommandResult {
  const cluster = await connect(flags, env);
  const { runtime, resource } = requireTarget(await readStatuses(cluster, flags.runtime), name);
  const key = resourceKey(resource);
  const version = versionBefore(resource, (await requireState(cluster, runtime.name))?.records.get(key));

  terminal.tell([destinationLine(cluster)]);
  const artifacts: Artifact[] = [];
  for (const digest of artifactsToRestore(resource, version)) {
    artifacts.push(await fetchArtifact(cluster, runtime.name, digest));
  }
  const stored = await storeArtifacts(cluster, artifacts);
  const restored = new Map([...stored].map(([{ digest }, source]) => [digest, source]));
  const { after } = await writeSpec(cluster, resource, () => pinnedSpec(resource, version, restored));
  const code = Object.values(version.packed).map(
    ({ manifest, digest }) => `${manifest.name}@${manifest.version} (${shortDigest(digest)})`,
  );
  terminal.tell([`Rolling ${key} back to ${code.join(', ') || 'its earlier spec'}`]);
  for (const bundle of losingVerification(resource, version))
    terminal.tell([
      toned('yellow', `That version of ${bundle} had no verify, so the spec no longer asks for a signature.`),
    ]);
  if (restored.size > 0) await adoptArtifacts(cluster, [after]);
  return awaitResources(cluster, [after], flags, terminal);
}
