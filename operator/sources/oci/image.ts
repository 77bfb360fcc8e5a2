import { type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';

export interface Image {
  host: string;
  repository: string;
  tag?: string;
  digest?: Digest;
}

export const MEDIA_TYPES = {
  manifest: 'application/vnd.oci.image.manifest.v1+json',
  config: 'application/vnd.graft.bundle.config.v1+json',
  layer: 'application/vnd.graft.bundle.content.v1.tar+gzip',
} as const;

const IMAGE =
  /^(?<host>[^/]+)\/(?<repository>[^:@]+)(?::(?<tag>\w[\w.-]{0,127}))?(?:@(?<digest>sha256:[0-9a-f]{64}))?$/;
const HOST = /^([a-z0-9.-]+|\[[0-9a-f:.]+\])(:\d+)?$/i;
const SEGMENT = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;

const DOCKER_HUB = /^((index|registry-1)\.docker\.io|docker\.io|registry\.hub\.docker\.com)$/;

/** The key under which `docker login` keeps the login for Docker Hub. */
export const DOCKER_HUB_LOGIN = 'https://index.docker.io/v1/';

/** The host that serves a registry's API. Only Docker Hub goes by other names than that. */
export const apiHost = (host: string): string => (DOCKER_HUB.test(host) ? 'registry-1.docker.io' : host);

export const isDockerHub = (host: string): boolean => DOCKER_HUB.test(host);

export function parseImage(text: string): Image {
  const { host = '', repository = '', tag, digest } = IMAGE.exec(text.replace(/^oci:\/\//, ''))?.groups ?? {};
  const named = HOST.test(host) && URL.canParse(`https://${host}`) && (/[.:]/.test(host) || host === 'localhost');
  if (named && repository.split('/').every((segment) => SEGMENT.test(segment))) {
    const isOfficial = isDockerHub(host.toLowerCase()) && !repository.includes('/');
    return { host: host.toLowerCase(), repository: isOfficial ? `library/${repository}` : repository, tag, digest };
  }
  // The text is not repeated, as it may be a URL with a password.
  throw new GraftError(FAULTS.SourceInvalid, 'The image is not of the form HOST/REPOSITORY, then :TAG or @DIGEST.', {
    remedy: 'Name the registry, and write the repository in lower case, as in docker.io/shop/cart:1.2.0.',
  });
}

export function byDigest({ host, repository }: Image, digest: Digest): string {
  return `${host}/${repository}@${digest}`;
}
