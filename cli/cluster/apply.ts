import type { Deployable, GraftResource } from '../../crds/index.ts';
import { CONFIG_MAPS, graftType, type KubeObject, SECRETS } from '../../operator/kube/objects.ts';
import { type Declared, isDeployable, objectKey } from '../manifests/objects.ts';
import { specToWrite } from '../manifests/release.ts';
import type { Terminal } from '../output/terminal.ts';
import { toned } from '../output/text.ts';
import type { Cluster } from './connect.ts';
import { writeSpec } from './resources.ts';

/** Each kind goes in before those that use it, so that code never starts without its configuration. */
const ORDER = ['Secret', 'ConfigMap', 'Runtime', 'ManagedServiceConfig', 'Bundle', 'Feature'];

const TYPES = { Secret: SECRETS, ConfigMap: CONFIG_MAPS, Runtime: graftType('Runtime') };

export interface AppliedObjects {
  /** Graft's resources, as the API server took them. */
  written: GraftResource[];
  /** Those whose spec changed, as they were before. */
  replaced: Deployable[];
}

export async function applyObjects(cluster: Cluster, objects: Declared[], terminal: Terminal): Promise<AppliedObjects> {
  const applied: AppliedObjects = { written: [], replaced: [] };
  for (const declared of objects.toSorted((a, b) => ORDER.indexOf(a.object.kind) - ORDER.indexOf(b.object.kind))) {
    const { object, written } = declared;
    let verb = 'applied';
    if (isDeployable(object)) {
      const { before, after } = await writeSpec(cluster, object, (live) => specToWrite(declared, live));
      const changed = before && before.metadata.generation !== after.metadata.generation;
      if (changed) applied.replaced.push(before);
      applied.written.push(after);
      verb = before ? (changed ? 'updated' : 'unchanged') : 'created';
    } else {
      const { status: _status, ...content } = written;
      const collection = cluster.client.collection<KubeObject>(TYPES[object.kind], cluster.namespace);
      const after = await collection.apply({ ...content, metadata: object.metadata }, 'graft-deploy');
      if (object.kind === 'Runtime') applied.written.push(after as GraftResource);
    }
    terminal.tell([toned('dim', `${objectKey(object)} ${verb}`)]);
  }
  return applied;
}
