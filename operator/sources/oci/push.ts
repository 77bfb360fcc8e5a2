import { type Artifact, type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import type { Proxies } from '../../proxy/environment.ts';
import { decodeText } from '../../values/base/text.ts';
import { sha256 } from '../base/digest.ts';
import { FAULTS } from '../base/faults.ts';
import { Connections } from '../network/connections.ts';
import { expectSuccess, linkIn } from '../network/http.ts';
import { loginFor } from './docker-config.ts';
import { byDigest, MEDIA_TYPES, parseImage } from './image.ts';
import { Repository } from './repository.ts';

export interface UploadOptions {
  /** The content of a Docker config.json. */
  dockerConfig?: string | Buffer;
  /** PEM certificates to trust besides Node's. */
  ca?: string;
  /** Use plain HTTP. */
  insecure?: boolean;
  proxies?: Proxies;
}

/** Uploads an artifact, as `latest` if `target` has no tag, and names it by digest. The same artifact gets the same name. */
export async function pushArtifact(
  { archive, manifest }: Artifact,
  target: string,
  { dockerConfig, ca, insecure, proxies }: UploadOptions = {},
): Promise<{ image: string }> {
  const image = parseImage(target);
  if (image.digest) {
    throw new GraftError(FAULTS.SourceInvalid, 'An upload cannot be given a digest.', { remedy: 'Give it a tag.' });
  }
  const login = dockerConfig ? loginFor(image, decodeText(Buffer.from(dockerConfig), { name: 'config.json' })) : {};
  const connections = await Connections.open({ allowedHosts: [], ca, proxies, timeoutSeconds: 120 });
  const repository = new Repository(connections, image, { login, insecure, actions: 'pull,push', retries: 5 });
  try {
    const content = {
      schemaVersion: 2,
      mediaType: MEDIA_TYPES.manifest,
      config: await upload(repository, MEDIA_TYPES.config, Buffer.from(JSON.stringify(manifest))),
      layers: [await upload(repository, MEDIA_TYPES.layer, archive)],
      annotations: {
        'org.opencontainers.image.title': manifest.name,
        'org.opencontainers.image.version': manifest.version,
      },
    };
    const body = Buffer.from(JSON.stringify(content));
    const headers = { 'content-type': MEDIA_TYPES.manifest };
    expectSuccess(await repository.send(`manifests/${image.tag ?? 'latest'}`, { method: 'PUT', headers, body }));
    return { image: byDigest(image, sha256(body)) };
  } catch (error) {
    throw forCommandLine(error, image.host);
  } finally {
    connections.close();
  }
}

async function upload(
  repository: Repository,
  mediaType: string,
  body: Buffer,
): Promise<{ mediaType: string; digest: Digest; size: number }> {
  const digest = sha256(body);
  const present = (await repository.send(`blobs/${digest}`, { method: 'HEAD' })).status === 200;
  if (!present) {
    const opened = expectSuccess(await repository.send('blobs/uploads/', { method: 'POST' }));
    const location = linkIn(opened, opened.headers.location, 'an upload');
    location.search += `${location.search ? '&' : ''}digest=${digest}`;
    const headers = { 'content-type': 'application/octet-stream' };
    expectSuccess(await repository.send(location, { method: 'PUT', headers, body }));
  }
  return { mediaType, digest, size: body.length };
}

/** The usual remedies speak of Secrets and of the operator, which play no part in an upload. */
function forCommandLine(error: unknown, host: string): unknown {
  if (!(error instanceof GraftError)) return error;
  const remedies: Record<string, string> = {
    SourceUnauthorized: `Run docker login ${host} as a user who may push to this repository.`,
    SourceCertificateUntrusted: "Pass the registry's CA certificate, and check its own certificate's names and dates.",
    SourceUnreachable: `Check that ${host} can be reached, and whether it speaks HTTPS or plain HTTP.`,
    SourceNotFound: 'Create the repository, or correct its name.',
    SourceTimeout: 'Check the registry, and try again.',
  };
  return new GraftError(error.fault, error.message, {
    remedy: remedies[error.code] ?? error.fault.remedy,
    cause: error,
  });
}
