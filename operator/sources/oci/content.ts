import { z } from 'zod';
import { type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import { sha256 } from '../base/digest.ts';
import { FAULTS } from '../base/faults.ts';
import { expectSuccess, type Reply } from '../network/http.ts';
import { shown } from '../network/redact.ts';
import { MEDIA_TYPES } from './image.ts';

/** Container images are asked for too, so that one is refused for what it is and not as missing. */
export const MANIFEST_REQUEST = {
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

export const descriptor = z.object({
  mediaType: z.string(),
  digest: z.string().regex(/^sha256:[0-9a-f]{64}$/),
  size: z.int(),
});

/** The digest of a reply's content, which must be the expected one. */
export function checkedDigest(reply: Reply, expected: Digest | undefined): Digest {
  const actual = sha256(expectSuccess(reply).body);
  if (expected === undefined || actual === expected) return actual;
  throw new GraftError(FAULTS.SourceCorrupt, `${shown(reply.url)} gave content with the digest ${actual}.`);
}
