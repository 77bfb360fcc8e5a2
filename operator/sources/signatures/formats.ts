// The two forms in which cosign stores a signature.
import { envelopeFromJSON } from '@sigstore/bundle';
import { dsse } from '@sigstore/core';
import { z } from 'zod';
import type { Digest } from '../../../runtime/protocol/index.ts';

/** A claim that some key approves of some manifests. It means nothing until `value` has been verified over `signed`. */
export interface Signature {
  signed: Buffer;
  value: Buffer;
  digests: Digest[];
}

export const SIMPLE_SIGNING_TYPE = 'application/vnd.dev.cosign.simplesigning.v1+json';
export const SIGNATURE_ANNOTATION = 'dev.cosignproject.cosign/signature';
/** Every version of a Sigstore bundle has a media type that starts so. */
export const BUNDLE_TYPE_PREFIX = 'application/vnd.dev.sigstore.bundle';
/** An attestation has the same form with another predicate. It may well say that the artifact is unsafe. */
export const SIGNING_PREDICATE = 'https://sigstore.dev/cosign/sign/v1';

const simpleSigning = z.object({
  critical: z.object({
    type: z.literal('cosign container image signature'),
    image: z.object({ 'docker-manifest-digest': z.string() }),
  }),
});

/** Its log entries, timestamps and certificates are left unread: only the key counts. */
const bundle = z.object({
  dsseEnvelope: z.object({
    payload: z.string(),
    payloadType: z.literal('application/vnd.in-toto+json'),
    signatures: z.array(z.object({ sig: z.string() })).length(1),
  }),
});

const statement = z.object({
  predicateType: z.literal(SIGNING_PREDICATE),
  subject: z.array(z.object({ digest: z.object({ sha256: z.string() }) })),
});

/** The older form: a payload, with its signature in an annotation. It throws for anything else. */
export function readSimpleSigning(payload: Buffer, annotation = ''): Signature {
  const { image } = simpleSigning.parse(JSON.parse(payload.toString())).critical;
  return { signed: payload, value: Buffer.from(annotation, 'base64'), digests: [image['docker-manifest-digest']] };
}

/** The newer form: an in-toto statement in a DSSE envelope, in a Sigstore bundle. It throws for anything else. */
export function readBundle(json: Buffer): Signature {
  const envelope = envelopeFromJSON(bundle.parse(JSON.parse(json.toString())).dsseEnvelope);
  const { subject } = statement.parse(JSON.parse(envelope.payload.toString()));
  return {
    signed: dsse.preAuthEncoding(envelope.payloadType, envelope.payload),
    value: envelope.signatures[0]!.sig,
    digests: subject.map(({ digest }) => `sha256:${digest.sha256}`),
  };
}
