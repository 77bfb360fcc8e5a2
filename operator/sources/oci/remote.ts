import { z } from 'zod';
import type { Source } from '../../../crds/index.ts';
import { ARCHIVE_LIMITS, type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import type { Data } from '../../values/references.ts';
import { FAULTS } from '../base/faults.ts';
import { entryOf, requireAnyKey, secretHeader } from '../network/credentials.ts';
import { tooLarge } from '../network/failures.ts';
import { readJson, type Reply } from '../network/http.ts';
import type { Fetched, Remote } from '../network/remote.ts';
import { isSatisfied, type Trust } from '../signatures/trust.ts';
import { checkedDigest, descriptor, MANIFEST_REQUEST } from './content.ts';
import { loginFor } from './docker-config.ts';
import { byDigest, type Image, MEDIA_TYPES, parseImage } from './image.ts';
import { Repository } from './repository.ts';

const CONTAINER_CONFIG = /^application\/vnd\.(oci\.image\.config|docker\.container\.image)\./;

const imageManifest = z.object({ config: descriptor, layers: z.array(descriptor) });

/** `signedBy` holds the keys that are known to have signed the digest which `fetch` gets as its stamp. */
export function ociRemote(
  source: NonNullable<Source['oci']>,
  secret: Data | undefined,
  trust?: Trust,
  signedBy?: string[],
): Remote {
  requireAnyKey(secret, ['.dockerconfigjson', 'token', 'username', 'password']);
  const image = parseImage(source.image);
  const config = entryOf(secret, '.dockerconfigjson');
  const login = config ? loginFor(image, config) : { header: secretHeader(secret) };

  async function signers(repository: Repository, digest: Digest, known?: string[]): Promise<Pick<Fetched, 'signedBy'>> {
    if (!trust) return {};
    if (isSatisfied(trust, known)) return { signedBy: known };
    const [{ signaturesOf }, { verify }] = await Promise.all([
      import('./signatures.ts'),
      import('../signatures/verify.ts'),
    ]);
    return { signedBy: await verify(signaturesOf(repository, digest), trust, digest, byDigest(image, digest)) };
  }

  return {
    host: image.host,
    // The stamp is the manifest's digest. A tag is read once, and all that follows goes by digests that are computed here.
    async fetch(connections, stamp) {
      const repository = new Repository(connections, image, { login, insecure: source.insecure, actions: 'pull' });
      const { digest, reply } = await resolve(repository, image, stamp);
      if (!reply) return { stamp, ...(await signers(repository, digest, signedBy)) };

      const layer = layerOf(await readJson(reply), source.image);
      if (layer.size > ARCHIVE_LIMITS.archiveBytes) throw tooLarge(reply.url, ARCHIVE_LIMITS.archiveBytes, layer.size);
      const signed = await signers(repository, digest);
      const blob = await repository.send(`blobs/${layer.digest}`);
      checkedDigest(blob, layer.digest);
      const pinned = { oci: { ...source, image: byDigest(image, digest) } };
      const download = { subject: source.image, archive: blob.body, pinned, alias: digest };
      return { stamp: digest, ...signed, download };
    },
  };
}

/** The digest that an image stands for now, with its manifest unless that digest is `known`. */
async function resolve(
  repository: Repository,
  image: Image,
  known: Digest | undefined,
): Promise<{ digest: Digest; reply?: Reply }> {
  if (known && known === image.digest) return { digest: known };
  const path = `manifests/${image.digest ?? image.tag ?? 'latest'}`;
  // Registries that ration pulls do not count a HEAD.
  const head = known ? await repository.send(path, { ...MANIFEST_REQUEST, method: 'HEAD' }) : undefined;
  if (known && head?.status === 200 && statedDigest(head) === known) return { digest: known };

  const reply = await repository.send(path, MANIFEST_REQUEST);
  const digest = checkedDigest(reply, image.digest ?? statedDigest(reply));
  return digest === known ? { digest } : { digest, reply };
}

function statedDigest({ headers }: Reply): Digest | undefined {
  const stated = headers['docker-content-digest'];
  return typeof stated === 'string' && stated.startsWith('sha256:') ? stated : undefined;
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
