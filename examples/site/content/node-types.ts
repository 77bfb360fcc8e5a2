import type { NodeType } from '@site/content-api';
import type { BundleContext, BundleInfo } from 'graft-operator';

/** An extender: finds the types that other bundles declare in package.json. Returns a way to list today's. */
export function trackNodeTypes({ bundles, log }: BundleContext): () => Promise<NodeType[]> {
  // The promise is kept, not its result, so that an updated bundle's types are never missing while they load.
  const declared = new Map<BundleInfo, Promise<NodeType[]>>();

  async function load(bundle: BundleInfo, subpath: string): Promise<NodeType[]> {
    try {
      return [...(await bundle.import<{ default: NodeType[] }>(subpath)).default];
    } catch (error) {
      log.error({ err: error }, `Cannot load the node types of ${bundle.name}`);
      return [];
    }
  }

  bundles.track({
    added(bundle) {
      const { nodeTypes } = bundle.packageJson;
      if (typeof nodeTypes === 'string') declared.set(bundle, load(bundle, nodeTypes));
    },
    removed: (bundle) => declared.delete(bundle),
  });
  return async () => (await Promise.all(declared.values())).flat();
}
