import type { Input } from '../../operator/plan/types.ts';
import type { RuntimeState } from '../../operator/store/types.ts';
import { mergeProperties } from '../../operator/values/merge.ts';
import { maskSecrets } from '../../operator/values/resolve.ts';
import type { Digest, Manifest } from '../../runtime/protocol/index.ts';
import type { ConfigView, StateView } from './types.ts';

function manifestsOf(input: Input): [Digest, Manifest][] {
  if (input.kind === 'ManagedServiceConfig') return [];
  const parts =
    input.kind === 'Bundle' ? [{ bundles: [input.bundle] }] : [input.feature, ...input.feature.conditionals];
  return parts.flatMap(({ bundles }) => bundles.map(({ digest, manifest }): [Digest, Manifest] => [digest, manifest]));
}

/** The effective value is merged again from the masked layers, so no secret value is ever copied. */
function configsOf({ resolution }: RuntimeState): ConfigView[] {
  return [...resolution.plan.configs].map(([key, { pid, instance }]) => {
    const layers = (resolution.layers.get(key) ?? []).map((layer) => ({
      ...layer,
      properties: maskSecrets(layer.properties, layer.secretPaths),
    }));
    return {
      key,
      pid,
      instance,
      layers,
      properties: layers.map(({ properties }) => properties).reduce(mergeProperties, {}),
    };
  });
}

export function stateView(state: RuntimeState): StateView {
  const { inputs, plan, owners, features } = state.resolution;
  const manifests = new Map([...inputs.values()].flatMap(manifestsOf));
  return {
    bundles: [...plan.bundles].map(([id, bundle]) => ({
      id,
      ...bundle,
      owners: owners.get(id) ?? [],
      peers: manifests.get(bundle.digest)?.peers ?? {},
    })),
    configs: configsOf(state).sort((a, b) => a.key.localeCompare(b.key)),
    features: [...features].map(([resource, requires]) => ({ resource, requires })),
    history: state.history,
    systemPackages: state.systemPackages,
  };
}
