import type { Deployable, ResourceKey } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import { Catalog } from '../inputs/catalog.ts';
import { plan } from '../plan/index.ts';
import type { PlanResult } from '../plan/types.ts';
import type { SourceSettings } from '../sources/types.ts';
import type { RuntimeState } from '../store/types.ts';
import type { References } from '../values/references.ts';

export interface DryRunRequest {
  /** The resources to apply. All others stay as they are in `state`. */
  resources: Deployable[];
  /** Must have loaded all that the resources name. */
  references: References;
  state: RuntimeState;
  sources: SourceSettings;
}

export interface DryRun extends PlanResult {
  /** The resources whose sources or references could not be read. They keep their last good version. */
  failures: ReadonlyMap<ResourceKey, { fault: Fault; member?: string }>;
}

/** Fetches, packs and plans as the operator would, and starts nothing. */
export async function dryRun({ resources, references, state, sources }: DryRunRequest): Promise<DryRun> {
  let changed = (): void => {};
  const catalog = new Catalog({
    references,
    sources,
    keep: () => {},
    deployed: (key) => state.records.get(key)?.current,
    changed: () => changed(),
  });
  try {
    for (const resource of resources) catalog.set(resource);
    while (catalog.pending.size > 0) await new Promise<void>((resolve) => (changed = resolve));
  } finally {
    catalog.close();
  }

  const desired = new Map(state.resolution.inputs);
  const failures = new Map<ResourceKey, { fault: Fault; member?: string }>();
  for (const [key, { prepared }] of catalog.entries) {
    if (prepared.state === 'ready') desired.set(key, prepared.input);
    if (prepared.state === 'failed') failures.set(key, { fault: prepared.fault, member: prepared.member });
  }
  return { ...plan({ desired, previous: state.resolution, systemPackages: state.systemPackages }), failures };
}
