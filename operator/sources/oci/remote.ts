import { z } from 'zod';
import type { Source } from '../../../crds/index.ts';
import { ARCHIVE_LIMITS, type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import type { Data } from '../../values/references.ts';
import { sha256 } from '../base/digest.ts';
import { FAULTS } from '../base/faults.ts';
import { entryOf, requireAnyKey, secretHeader } from '../network/credentials.ts';
import { tooLarge } from '../network/failures.ts';
import { expectSuccess, readJson, type Reply } from '../network/http.ts';
import { shown } from '../network/redact.ts';
import type { Remote } from '../network/remote.ts';
import { loginFor } from './docker-config.ts';
import { byDigest, MEDIA_TYPES, parseImage } from './image.ts';
import { Repository } from './repository.ts';

/** Container images are asked for too, so that one is refused for what it is and not as missing. */
const MANIFEST_REQUEST = {
  headers: {
    accept: [
      MEDIA_TYPES.manifest,
      'application/vnd.oci.image.index.v1+json',
      'application/vnd.docker.distribution.manifest.v2+json',
      'application/vnd.docker.distribution.manifest.list.v2+json',
    ].join(', '),
  },
  maxBytes: 4 * 2 ** 20,
};

const CONTAINER_CONFIG = /^application\/vnd\.(oci\.image\.config|docker\.container\.image)\./;

const descriptor = z.object({
  mediaType: z.string(),
  digest: z.string().regex(/^sha256:[0-9a-f]{64}$/),
  size: z.int(),
});
const imageManifest = z.object({ config: descriptor, layers: z.array(descriptor) });

export function ociRemote(source: NonNullable<Source['oci']>, secret: Data | undefined): Remote {
  requireAnyKey(secret, ['.dockerconfigjson', 'token', 'username', 'password']);
  const image = parseImage(source.image);
  const config = entryOf(secret, '.dockerconfigjson');
  const login = config ? loginFor(image, config) : { header: secretHeader(secret) };

  return {
    host: image.host,
    // The stamp is the manifest's digest.
    async fetch(connections, stamp) {
      if (stamp && stamp === image.digest) return { stamp };
      const repository = new Repository(connections, image, { login, insecure: source.insecure, actions: 'pull' });
      const path = `manifests/${image.digest ?? image.tag ?? 'latest'}`;
      // Registries that ration pulls do not count a HEAD.
      const head = stamp ? await repository.send(path, { ...MANIFEST_REQUEST, method: 'HEAD' }) : undefined;
      if (head?.status === 200 && statedDigest(head) === stamp) return { stamp };

      const reply = await repository.send(path, MANIFEST_REQUEST);
      const digest = verified(reply, image.digest ?? statedDigest(reply));
      if (digest === stamp) return { stamp };

      const layer = layerOf(await readJson(reply), source.image);
      if (layer.size > ARCHIVE_LIMITS.archiveBytes) throw tooLarge(reply.url, ARCHIVE_LIMITS.archiveBytes, layer.size);
      const blob = await repository.send(`blobs/${layer.digest}`);
      verified(blob, layer.digest);
      const pinned = { oci: { ...source, image: byDigest(image, digest) } };
      return { stamp: digest, download: { subject: source.image, archive: blob.body, pinned, alias: digest } };
    },
  };
}

function statedDigest({ headers }: Reply): Digest | undefined {
  const stated = headers['docker-content-digest'];
  return typeof stated === 'string' && stated.startsWith('sha256:') ? stated : undefined;
}

function verified(reply: Reply, expected: Digest | undefined): Digest {
  const actual = sha256(expectSuccess(reply).body);
  if (expected === undefined || actual === expected) return actual;
  throw new GraftError(FAULTS.SourceCorrupt, `${shown(reply.url)} gave content with the digest ${actual}.`);
}

/** Graft's own layer, or the only layer of an artifact that another tool uploaded. */
function layerOf(manifest: unknown, name: string): z.output<typeof descriptor> {
  const { data } = imageManifest.safeParse(manifest);
  const own = data?.layers.find(({ mediaType }) => mediaType === MEDIA_TYPES.layer);
  const only = data?.layers.length === 1 && !CONTAINER_CONFIG.test(data.config.mediaType) ? data.layers[0] : undefined;
  const layer = own ?? only;
  if (layer) return layer;
  throw new GraftError(FAULTS.SourceNotAnArtifact, `${name} is not an artifact with one package archive.`);
}
