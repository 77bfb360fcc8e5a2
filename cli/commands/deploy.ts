import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Bundle, Source } from '../../crds/index.ts';
import { processTarget } from '../../operator/inputs/process.ts';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { faultOf } from '../base/failure.ts';
import { FAULTS } from '../base/faults.ts';
import type { CommandResult, Invocation, WaitFlags } from '../base/invocation.ts';
import { applyObjects } from '../cluster/apply.ts';
import { adoptArtifacts, checkFits, pruneArtifacts, storeArtifacts } from '../cluster/artifact-maps.ts';
import { type Cluster, connect, destinationLine } from '../cluster/connect.ts';
import { listResources } from '../cluster/resources.ts';
import { awaitResources } from '../cluster/wait.ts';
import type { Member } from '../manifests/members.ts';
import { type Declared, isData, isDeployable } from '../manifests/objects.ts';
import { isArchive, packedLine } from '../manifests/packing.ts';
import { type ProcessFlags, processFromFlags } from '../manifests/process-flags.ts';
import { targetNamespace, readRelease, type Release, specToWrite } from '../manifests/release.ts';
import { toned } from '../output/text.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';
import { imageFor, upload } from '../registry/upload.ts';

interface DeployFlags extends WaitFlags, PackFlags, ProcessFlags {
  name?: string;
  image?: string;
  pullSecret?: string;
  insecure?: boolean;
}

/** A new value in a Secret moves no generation, so for a moment the old `Ready` of its readers still looks current. */
const NOTICE_MS = 1000;

function checkFlags({ name, image, pullSecret, insecure }: DeployFlags, path: string): void {
  if (name && !isArchive(path)) throw new GraftError(FAULTS.FlagMisplaced, '--name goes with a .tgz only.');
  if (!image && (pullSecret || insecure)) {
    throw new GraftError(FAULTS.FlagMisplaced, '--pull-secret and --insecure go with --image only.');
  }
}

/** A name to which the list of Bundles can be limited, since only those that no manifest declares are checked. */
function narrowed(objects: Declared[]): string | undefined {
  const [name = 'none', ...others] = objects.flatMap(({ implied, object }) => (implied ? object.metadata.name : []));
  return others.length === 0 ? name : undefined;
}

/** A Bundle keeps its `process` when no manifest declares it, so a folder must have been packed for that. */
function checkProcesses(bundles: Bundle[], objects: Declared[]): void {
  const implied = objects.filter((declared) => declared.implied && !isArchive(declared.location));
  for (const { metadata, spec } of bundles) {
    const declared = implied.find(({ object }) => object.metadata.name === metadata.name);
    if (!declared || !spec.process) continue;
    const [given, merged] = [undefined, { spec }].map((live) => (specToWrite(declared, live) as Member).process);
    if (isDeepStrictEqual(processTarget(given), processTarget(merged))) continue;
    const { route, entry } = merged!;
    const flags = `${route ? `--route ${route}` : '--process'}${entry ? ` --entry ${entry}` : ''}`;
    const remedy = `Pass ${flags}, or remove spec.process from the Bundle first.`;
    throw new GraftError(FAULTS.FlagMisplaced, `Bundle/${metadata.name} runs in a process of its own.`, { remedy });
  }
}

/** A Bundle keeps its `verify` when no manifest declares it, and a ConfigMap cannot be signed. */
function checkUnverified(bundles: Bundle[], objects: Declared[]): void {
  const implied = new Set(objects.filter((declared) => declared.implied).map(({ object }) => object.metadata.name));
  const verified = bundles.find(({ metadata, spec }) => implied.has(metadata.name) && spec.source.oci?.verify);
  if (!verified) return;
  const remedy = 'Pass --image and sign the artifact, or remove spec.source.oci.verify from the Bundle first.';
  throw new GraftError(FAULTS.FlagMisplaced, `Bundle/${verified.metadata.name} takes only signed code.`, { remedy });
}

/** Puts each artifact where the operator can get it. */
async function publish(
  { env }: Invocation,
  flags: DeployFlags,
  cluster: Cluster,
  { artifacts }: Release,
): Promise<Map<Artifact, Source>> {
  const { image, insecure, pullSecret } = flags;
  const all = artifacts.map(({ artifact }) => artifact);
  if (!image) return storeArtifacts(cluster, all);
  const sources = new Map<Artifact, Source>();
  for (const { name, artifact } of artifacts) {
    const pushed = await upload(artifact, artifacts.length > 1 ? imageFor(image, name) : image, { env, insecure });
    const secretRef = pullSecret ? { name: pullSecret } : undefined;
    sources.set(artifact, { oci: { image: pushed, insecure, secretRef } });
  }
  return sources;
}

export async function runDeploy(invocation: Invocation, flags: DeployFlags, path = '.'): CommandResult {
  const { terminal } = invocation;
  checkFlags(flags, path);
  const release = await readRelease(invocation, [path], {
    ...flags,
    process: processFromFlags(flags),
    sources: userSettings(flags, invocation.env, path),
  });
  terminal.tell(release.artifacts.map(({ artifact }) => packedLine(artifact)));
  if (!flags.image) for (const { artifact } of release.artifacts) checkFits(artifact);
  const connected = await connect(flags, invocation.env);
  const declared = release.objects();
  const cluster = { ...connected, namespace: targetNamespace(declared, flags, connected.namespace) };
  terminal.tell([destinationLine(cluster)]);
  // This also finds out that Graft is not installed, or not to be used, before anything is written.
  const bundles = await listResources(cluster, 'Bundle', narrowed(declared));
  checkProcesses(bundles, declared);
  if (!flags.image) checkUnverified(bundles, declared);

  const sources = await publish(invocation, flags, cluster, release);
  const objects = release.objects((artifact) => sources.get(artifact) as Source);
  const { written, replaced } = await applyObjects(cluster, objects, terminal);
  const noteUntidy = (error: unknown): void =>
    terminal.tell([toned('yellow', `Old artifacts may stay behind: ${faultOf(error).message}`)]);
  if (sources.size > 0 && !flags.image) await adoptArtifacts(cluster, written.filter(isDeployable)).catch(noteUntidy);
  if (flags.wait && objects.some(({ object }) => isData(object))) await sleep(NOTICE_MS);
  const exitCode = await awaitResources(cluster, written, flags, terminal);
  if (exitCode === 0 && sources.size > 0) await pruneArtifacts(cluster, replaced).catch(noteUntidy);
  return exitCode;
}
