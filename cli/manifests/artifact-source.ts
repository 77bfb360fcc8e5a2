import type { Source } from '../../crds/index.ts';
import type { Artifact } from '../../runtime/protocol/index.ts';
import { shortDigest } from '../output/text.ts';
import { toObjectName } from './names.ts';
import type { DecodedData } from './objects.ts';

export const ARTIFACT_KEY = 'artifact.tgz';

export const artifactMapName = ({ manifest, digest }: Artifact): string =>
  `${toObjectName(manifest.name)}-${shortDigest(digest)}`;

/** A local artifact reaches the engine as a ConfigMap: a real one on a cluster, and one in memory otherwise. */
export const artifactSource = (artifact: Artifact): Source => ({ configMapRef: { name: artifactMapName(artifact) } });

export function artifactMap(artifact: Artifact): DecodedData {
  return {
    kind: 'ConfigMap',
    metadata: { name: artifactMapName(artifact) },
    data: new Map([[ARTIFACT_KEY, artifact.archive]]),
  };
}
