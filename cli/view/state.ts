import { mergeProperties } from '../../operator/plan/merge.ts';
import type { RuntimeState } from '../../operator/store/types.ts';
import { maskSecrets } from '../../operator/values/resolve.ts';
import type { ConfigView, StateView } from './types.ts';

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
  return { configs: configsOf(state).sort((a, b) => a.key.localeCompare(b.key)), history: state.history };
}
