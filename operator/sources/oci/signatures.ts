// Finds the signatures that cosign has stored beside a manifest. Nothing here is trusted, or decides what is.
import { z } from 'zod';
import { type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import { sha256 } from '../base/digest.ts';
import { FAULTS } from '../base/faults.ts';
import { expectSuccess, linkIn, type Reply, type Request } from '../network/http.ts';
import {
  BUNDLE_TYPE_PREFIX,
  readBundle,
  readSimpleSigning,
  type Signature,
  SIGNATURE_ANNOTATION,
  SIGNING_PREDICATE,
  SIMPLE_SIGNING_TYPE,
} from '../signatures/formats.ts';
import { descriptor, MANIFEST_REQUEST } from './content.ts';
import type { Repository } from './repository.ts';

const MOST_REQUESTS = 200;
const SIGNATURE_REQUEST = { maxBytes: 256 * 1024 };

/** Some clients list a referrer under the type of its config, which for a bundle is the empty one. */
const SIGNATURE_ARTIFACT = /^application\/vnd\.(dev\.sigstore\.bundle|dev\.cosign\.artifact\.sig\.|oci\.empty\.)/;

const annotations = z.record(z.string(), z.string()).nullish();
const entry = descriptor.extend({ artifactType: z.string().nullish(), annotations });
/** An index or a manifest. An entry of another form is passed over. */
const entries = z.array(entry.optional().catch(undefined)).nullish();
const listing = z.object({ manifests: entries, layers: entries, annotations });

type Entry = z.output<typeof entry>;
type Listing = z.output<typeof listing>;
/** Undefined for what the registry does not have. */
type Get = (path: string | URL, request: Request) => Promise<Reply | undefined>;

/** Each signature is downloaded when it is asked for. One that cannot be read comes as undefined. */
export async function* signaturesOf(repository: Repository, digest: Digest): AsyncGenerator<Signature | undefined> {
  const get = boundedGet(repository, digest);
  for await (const manifest of manifestsAbout(get, digest)) {
    if (isAttestation(manifest)) continue;
    for (const layer of manifest.layers ?? []) {
      if (layer?.mediaType === SIMPLE_SIGNING_TYPE || layer?.mediaType.startsWith(BUNDLE_TYPE_PREFIX))
        yield await download(get, layer);
    }
  }
}

/** The referrers, by the API or else by the tag that stands in for it, and then the older `.sig` tag. */
async function* manifestsAbout(get: Get, digest: Digest): AsyncGenerator<Listing> {
  const tag = digest.replace(':', '-');
  for (const start of [`referrers/${digest}`, `manifests/${tag}`]) {
    for (let page = await get(start, MANIFEST_REQUEST); page; page = await nextPage(get, page)) {
      for (const referrer of listingIn(page).manifests ?? []) {
        if (referrer && maySign(referrer)) yield listingIn(await get(`manifests/${referrer.digest}`, MANIFEST_REQUEST));
      }
    }
  }
  yield listingIn(await get(`manifests/${tag}.sig`, MANIFEST_REQUEST));
}

async function nextPage(get: Get, page: Reply): Promise<Reply | undefined> {
  const link = /<([^<>]+)>\s*;\s*rel="?next\b/.exec(String(page.headers.link ?? ''))?.[1];
  return link === undefined ? undefined : get(linkIn(page, link, 'a next page'), MANIFEST_REQUEST);
}

function maySign(referrer: Entry): boolean {
  return (!referrer.artifactType || SIGNATURE_ARTIFACT.test(referrer.artifactType)) && !isAttestation(referrer);
}

/** This only saves a download. What counts is the predicate that is signed. */
function isAttestation({ annotations: stated }: Pick<Entry, 'annotations'>): boolean {
  return (stated?.['dev.sigstore.bundle.predicateType'] ?? SIGNING_PREDICATE) !== SIGNING_PREDICATE;
}

async function download(get: Get, layer: Entry): Promise<Signature | undefined> {
  if (layer.size > SIGNATURE_REQUEST.maxBytes) return undefined;
  const { body } = (await get(`blobs/${layer.digest}`, SIGNATURE_REQUEST)) ?? {};
  if (!body || sha256(body) !== layer.digest) return undefined;
  try {
    if (layer.mediaType !== SIMPLE_SIGNING_TYPE) return readBundle(body);
    return readSimpleSigning(body, layer.annotations?.[SIGNATURE_ANNOTATION]);
  } catch {
    return undefined;
  }
}

/** A registry without the referrers API may answer with a web page. */
function listingIn(reply: Reply | undefined): Listing {
  try {
    return listing.parse(JSON.parse(reply?.body.toString() ?? '{}'));
  } catch {
    return {};
  }
}

/** Registries deny a missing tag or an unknown API with many codes. An outage is reported as one, and not as unsigned. */
function boundedGet(repository: Repository, digest: Digest): Get {
  let requests = 0;
  return async (path, request) => {
    if (++requests > MOST_REQUESTS) {
      const message = `${MOST_REQUESTS} requests for the signatures of ${digest} found none by a trusted key.`;
      throw new GraftError(FAULTS.SourceSignatureInvalid, message, {
        remedy: 'Delete the signatures that nobody needs.',
      });
    }
    const reply = await repository.send(path, request);
    return [400, 401, 403, 404, 405, 406, 501].includes(reply.status) ? undefined : expectSuccess(reply);
  };
}
