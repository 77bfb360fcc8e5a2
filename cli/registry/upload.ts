import { proxiesIn } from '../../operator/proxy/environment.ts';
import { parseImage } from '../../operator/sources/oci/image.ts';
import { pushArtifact } from '../../operator/sources/oci/push.ts';
import type { Artifact } from '../../runtime/protocol/index.ts';
import type { Invocation } from '../base/invocation.ts';
import { dockerConfigFor } from './docker-config.ts';

/** The repository of one package among several: below the given one, with the same tag. */
export const imageFor = (image: string, name: string): string =>
  image.replace(/(:[^:/]+)?$/, (tag) => `/${name}${tag}`);

/** Pushes with the user's Docker credentials, and gives the image by its digest. */
export async function upload(
  artifact: Artifact,
  image: string,
  { env, insecure }: Pick<Invocation, 'env'> & { insecure?: boolean },
): Promise<string> {
  const dockerConfig = await dockerConfigFor(parseImage(image).host, env);
  return (await pushArtifact(artifact, image, { dockerConfig, insecure, proxies: proxiesIn(env) })).image;
}
