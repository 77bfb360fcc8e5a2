import { createHash } from 'node:crypto';
import { z } from 'zod';
import { GROUP, type Runtime } from '../../crds/index.ts';
import { type DataObject, dataOf } from '../kube/objects.ts';
import { childMetadata } from './names.ts';

/** Holds the uid of the Runtime whose manifest it is. */
export const MANIFEST_LABEL = `${GROUP}/manifest`;

const texts = z.record(z.string(), z.string()).optional();
const manifestSchema = z.object({
  format: z.literal(1),
  labels: texts,
  annotations: texts,
  spec: z.record(z.string(), z.unknown()),
});

export type Manifest = z.output<typeof manifestSchema>;

/**
 * A copy of the Runtime, which goes into backups with the other Secrets. A restore skips what exists, so the name has
 * the uid in it. It then comes back even where the operator was quicker, and tells that a restore is under way.
 */
export function manifestFor(runtime: Runtime): DataObject {
  const { name, uid = '', labels, annotations } = runtime.metadata;
  const suffix = createHash('sha256').update(uid).digest('hex').slice(0, 8);
  const metadata = childMetadata(runtime, `${name}-graft-manifest-${suffix}`);
  const manifest: Manifest = { format: 1, labels, annotations, spec: runtime.spec };
  return {
    metadata: { ...metadata, labels: { ...metadata.labels, [MANIFEST_LABEL]: uid } },
    data: { manifest: Buffer.from(JSON.stringify(manifest)).toString('base64') },
  };
}

/** Undefined when the Secret holds none that this release can read. */
export function manifestIn(secret: DataObject): Manifest | undefined {
  try {
    return manifestSchema.parse(JSON.parse(String(dataOf('Secret', secret).get('manifest'))));
  } catch {
    return undefined;
  }
}
