import type { ResourceKey } from '../../crds/index.ts';
import { configKey, EMPTY_PLAN } from '../../runtime/protocol/index.ts';
import { differingKeys, pick } from './collections.ts';
import type { Directory } from './directory.ts';
import { contentsOf } from './names.ts';
import type { Input, Inputs, Resolution } from './types.ts';

export const EMPTY_RESOLUTION: Resolution = {
  inputs: new Map(),
  plan: EMPTY_PLAN,
  owners: new Map(),
  layers: new Map(),
  features: new Map(),
  notes: new Map(),
};

/** The part of a resolution that some resources account for, before and after a change. */
export interface Patch {
  before: Resolution;
  after: Resolution;
}

export function sameInput(a: Input | undefined, b: Input | undefined): boolean {
  return a?.fingerprint === b?.fingerprint;
}

export function changedResources(before: Inputs, after: Inputs): ResourceKey[] {
  return differingKeys(before, after, sameInput);
}

/** With any resource, `keys` must hold all the others that offer one of its names. */
export function slice(resolution: Resolution, keys: ResourceKey[], directory: Directory): Resolution {
  const inputs = pick(resolution.inputs, keys);
  const contents = [...inputs.values()].map(contentsOf);
  const ids = contents
    .flatMap(({ bundles }) => bundles)
    .flatMap(({ manifest: { name } }) =>
      [...directory.idsOf(name)].filter((id) => resolution.plan.bundles.get(id)?.name === name),
    );
  const configKeys = contents.flatMap(({ configs }) => configs.map(configKey));
  return {
    inputs,
    plan: { bundles: pick(resolution.plan.bundles, ids), configs: pick(resolution.plan.configs, configKeys) },
    owners: pick(resolution.owners, ids),
    layers: pick(resolution.layers, configKeys),
    features: pick(resolution.features, keys),
    notes: pick(resolution.notes, keys),
  };
}

/** Entries that are equal to the old ones keep their identity, and so do whole maps. */
export function applyPatches(resolution: Resolution, patches: Patch[]): Resolution {
  function patched<K extends string, V>(
    table: (resolution: Resolution) => ReadonlyMap<K, V>,
    equal?: (a: V, b: V) => boolean,
  ): ReadonlyMap<K, V> {
    let copy: Map<K, V> | undefined;
    for (const { before, after } of patches) {
      for (const key of differingKeys(table(before), table(after), equal)) {
        copy ??= new Map(table(resolution));
        const value = table(after).get(key);
        if (value === undefined) copy.delete(key);
        else copy.set(key, value);
      }
    }
    return copy ?? table(resolution);
  }

  const bundles = patched(({ plan }) => plan.bundles);
  const configs = patched(({ plan }) => plan.configs);
  const samePlan = bundles === resolution.plan.bundles && configs === resolution.plan.configs;
  return {
    inputs: patched(({ inputs }) => inputs, sameInput),
    plan: samePlan ? resolution.plan : { bundles, configs },
    owners: patched(({ owners }) => owners),
    layers: patched(({ layers }) => layers),
    features: patched(({ features }) => features),
    notes: patched(({ notes }) => notes),
  };
}

/** The resources that list a bundle or a config whose entry differs, or whose own state as a Feature does. */
export function affectedResources({ before, after }: Patch): ResourceKey[] {
  const ids = [
    ...differingKeys(before.plan.bundles, after.plan.bundles),
    ...differingKeys(before.owners, after.owners),
  ];
  const configKeys = differingKeys(before.layers, after.layers);
  const listings = [before, after].flatMap(({ owners, layers }) => [
    ...ids.flatMap((id) => owners.get(id) ?? []),
    ...configKeys.flatMap((key) => layers.get(key) ?? []),
  ]);
  return [
    ...listings.map(({ resource }) => resource),
    ...differingKeys(before.features, after.features),
    ...differingKeys(before.notes, after.notes),
  ];
}
