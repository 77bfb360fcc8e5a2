import { type Deployable, KINDS } from '../../crds/index.ts';
import { dryRun } from '../../operator/engine/dry-run.ts';
import { CONFIG_MAPS, dataOf, SECRETS } from '../../operator/kube/objects.ts';
import { FAULTS as PLANNER_FAULTS } from '../../operator/plan/faults.ts';
import { EMPTY_STATE } from '../../operator/rollout/state/stored.ts';
import type { Lookup, References } from '../../operator/values/references.ts';
import { referencesOf } from '../../operator/values/resolve.ts';
import { stockPackages } from '../base/installation.ts';
import type { ClusterFlags, CommandResult, Invocation } from '../base/invocation.ts';
import { type Cluster, connect } from '../cluster/connect.ts';
import { listResources } from '../cluster/resources.ts';
import { requireState } from '../cluster/stored.ts';
import { DEPLOYABLE_KINDS } from '../cluster/view-source.ts';
import { artifactMap } from '../manifests/artifact-source.ts';
import { type Declared, type DecodedData, isData, isDeployable, objectKey } from '../manifests/objects.ts';
import { type ProcessFlags, processFromFlags } from '../manifests/process-flags.ts';
import { targetNamespace, readRelease, specToWrite } from '../manifests/release.ts';
import { sections } from '../output/text.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';
import { type Forecast, forecast, forecastLines } from '../report/plan.ts';

type PlanFlags = ClusterFlags & PackFlags & ProcessFlags & { filename: string[] };

/** The Secrets and ConfigMaps that the resources name: those that come with them, or else the cluster's. */
async function loadReferences(
  { client, namespace }: Cluster,
  resources: Deployable[],
  given: DecodedData[],
): Promise<References> {
  const lookups = new Map(
    given.map((object): [string, Lookup] => [objectKey(object), { state: 'found', data: object.data }]),
  );
  for (const { kind, name } of resources.flatMap(referencesOf)) {
    if (lookups.has(`${kind}/${name}`)) continue;
    const object = await client.collection(kind === 'Secret' ? SECRETS : CONFIG_MAPS, namespace).get(name);
    lookups.set(`${kind}/${name}`, object ? { state: 'found', data: dataOf(kind, object) } : { state: 'missing' });
  }
  return { get: ({ kind, name }) => lookups.get(`${kind}/${name}`) ?? { state: 'missing' } };
}

/** The resources that the operator would look at again: the given ones, those that read given data, and those that wait. */
async function affected(cluster: Cluster, objects: Declared[]): Promise<Deployable[]> {
  const lists = await Promise.all(DEPLOYABLE_KINDS.map((kind) => listResources(cluster, kind)));
  const live = new Map(lists.flat().map((each) => [objectKey(each), each]));
  const keys = new Set(objects.map(({ object }) => objectKey(object)));
  const given = objects.flatMap((declared) => {
    const { object } = declared;
    if (!isDeployable(object)) return [];
    const spec = KINDS[object.kind].spec.parse(specToWrite(declared, live.get(objectKey(object))));
    return [{ ...object, spec } as Deployable];
  });
  const others = [...live.values()].filter((resource) => {
    const reads = referencesOf(resource).some(({ kind, name }) => keys.has(`${kind}/${name}`));
    const waits = Object.hasOwn(PLANNER_FAULTS, resource.status?.fault?.code ?? '');
    return !keys.has(objectKey(resource)) && (reads || waits);
  });
  return [...given, ...others];
}

export async function runPlan(invocation: Invocation, flags: PlanFlags): CommandResult {
  const sources = userSettings(flags, invocation.env, flags.filename[0]);
  const release = await readRelease(invocation, flags.filename, {
    sources,
    runtime: flags.runtime,
    process: processFromFlags(flags),
  });
  const objects = release.objects();
  const connected = await connect(flags, invocation.env);
  const cluster = { ...connected, namespace: targetNamespace(objects, flags, connected.namespace) };
  const resources = await affected(cluster, objects);
  const data = [
    ...objects.map(({ object }) => object).filter(isData),
    ...release.artifacts.map(({ artifact }) => artifactMap(artifact)),
  ];
  const references = await loadReferences(cluster, resources, data);

  const forecasts: Forecast[] = [];
  for (const runtime of new Set(resources.map(({ spec }) => spec.runtime))) {
    const state = (await requireState(cluster, runtime)) ?? { ...EMPTY_STATE, systemPackages: stockPackages() };
    const result = await dryRun({
      resources: resources.filter(({ spec }) => spec.runtime === runtime),
      references,
      state,
      sources,
    });
    forecasts.push(forecast(runtime, state.resolution, result));
  }
  // A resource that was already stuck, and stays so, does not count against these files.
  const keys = new Set(objects.map(({ object }) => objectKey(object)));
  const waiting = new Set(resources.filter((each) => !keys.has(objectKey(each)) && each.status?.fault).map(objectKey));
  for (const each of forecasts) each.refused = each.refused.filter(({ resource }) => !waiting.has(resource));
  invocation.terminal.show(
    flags.output,
    forecasts,
    forecasts.length > 0 ? sections(...forecasts.map(forecastLines)) : ['No bundle or config would change.'],
  );
  return forecasts.some(({ refused }) => refused.length > 0) ? 1 : 0;
}
