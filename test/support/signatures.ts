// Signs as cosign does, in both of its forms, and uploads to a registry that needs no login. `test/cosign/` has the real one.
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { ed25519ph } from '@noble/curves/ed25519.js';
import { packArchive } from '../../operator/pack/index.ts';
import { pushArtifact } from '../../operator/sources/oci/push.ts';
import { type PackageFiles, tarball } from './registries.ts';

const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
const INDEX = 'application/vnd.oci.image.index.v1+json';
const BUNDLE = 'application/vnd.dev.sigstore.bundle.v0.3+json';
const IN_TOTO = 'application/vnd.in-toto+json';

export const KEY_TYPES = {
  'P-256': ['ec', { namedCurve: 'P-256' }, 'sha256'],
  'P-384': ['ec', { namedCurve: 'P-384' }, 'sha384'],
  'P-521': ['ec', { namedCurve: 'P-521' }, 'sha512'],
  RSA: ['rsa', { modulusLength: 2048 }, 'sha256'],
  Ed25519: ['ed25519', {}, null],
  Ed25519ph: ['ed25519', {}, null],
};

export function keyPair(type = 'P-256') {
  const [name, options, hash] = KEY_TYPES[type];
  const { publicKey, privateKey } = generateKeyPairSync(name, options);
  return {
    pub: publicKey.export({ type: 'spki', format: 'pem' }).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    sign(text: string) {
      if (type !== 'Ed25519ph') return sign(hash, Buffer.from(text), privateKey).toString('base64');
      const seed = Buffer.from(privateKey.export({ format: 'jwk' }).d, 'base64url');
      return Buffer.from(ed25519ph.sign(Buffer.from(text), seed)).toString('base64');
    },
  };
}

/** Packs and pushes as `graft push` does, and gives the image by its digest. */
export async function pushPackage(files: PackageFiles, target: string) {
  const artifact = await packArchive(await tarball(files), { defaultName: 'unnamed' });
  return (await pushArtifact(artifact, target, { insecure: true })).image;
}

export const digestIn = (image: string) => image.split('@')[1];
const described = (mediaType: string, body: string | Buffer) => ({
  mediaType,
  digest: `sha256:${createHash('sha256').update(body).digest('hex')}`,
  size: Buffer.byteLength(body),
});

/** The repository of an image, by the registry's own API. */
export function repositoryOf(image: string) {
  const base = `http://${image.replace(/@.*/, '').replace('/', '/v2/')}/`;

  async function send(method: string, path: string | URL, type = 'application/octet-stream', body?) {
    const response = await fetch(new URL(path, base), { method, headers: { 'content-type': type }, body });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response;
  }

  async function blob(mediaType: string, body: string | Buffer) {
    const location = new URL((await send('POST', 'blobs/uploads/')).headers.get('location'), base);
    location.searchParams.set('digest', described(mediaType, body).digest);
    await send('PUT', location, undefined, body);
    return described(mediaType, body);
  }

  async function put(content, tag?: string) {
    const body = JSON.stringify({ schemaVersion: 2, ...content });
    const descriptor = described(content.mediaType, body);
    await send('PUT', `manifests/${tag ?? descriptor.digest}`, content.mediaType, body);
    return descriptor;
  }

  return {
    blob,
    put,
    async get(tag: string) {
      const response = await fetch(`${base}manifests/${tag}`, { headers: { accept: `${MANIFEST}, ${INDEX}` } });
      return response.ok ? response.json() : undefined;
    },
    artifact: async (layers: object[], tag?: string, fields = {}) =>
      put(
        { mediaType: MANIFEST, config: await blob('application/vnd.oci.empty.v1+json', '{}'), layers, ...fields },
        tag,
      ),
  };
}

/** `digest` is what the signature claims, and `alter` changes the payload after it has been signed. */
async function signByTag(image: string, key, { digest = digestIn(image), alter = (text) => text } = {}) {
  const repository = repositoryOf(image);
  const critical = { image: { 'docker-manifest-digest': digest }, type: 'cosign container image signature' };
  const payload = JSON.stringify({ critical, optional: null });
  const layer = await repository.blob('application/vnd.dev.cosign.simplesigning.v1+json', alter(payload));
  const tag = `${digestIn(image).replace(':', '-')}.sig`;
  const annotations = { 'dev.cosignproject.cosign/signature': key.sign(payload) };
  await repository.artifact([...((await repository.get(tag))?.layers ?? []), { ...layer, annotations }], tag);
}

async function signByBundle(image: string, key, options = {}) {
  const { digest = digestIn(image), alter = (text) => text } = options;
  const { predicateType = 'https://sigstore.dev/cosign/sign/v1' } = options;
  const repository = repositoryOf(image);
  const subject = [{ digest: { sha256: digest.slice('sha256:'.length) } }];
  const payload = JSON.stringify({ _type: 'https://in-toto.io/Statement/v1', subject, predicateType, predicate: {} });
  const dsseEnvelope = {
    payload: Buffer.from(alter(payload)).toString('base64'),
    payloadType: IN_TOTO,
    signatures: [{ sig: key.sign(`DSSEv1 ${IN_TOTO.length} ${IN_TOTO} ${payload.length} ${payload}`) }],
  };
  const bundle = { mediaType: BUNDLE, verificationMaterial: { publicKey: { hint: 'a2V5' } }, dsseEnvelope };
  const layer = await repository.blob(BUNDLE, JSON.stringify(bundle));
  const referrer = await repository.artifact([layer], undefined, { artifactType: BUNDLE });
  const tag = digestIn(image).replace(':', '-');
  const manifests = [...((await repository.get(tag))?.manifests ?? []), { ...referrer, artifactType: BUNDLE }];
  await repository.put({ mediaType: INDEX, manifests }, tag);
}

export const SIGNERS = { tag: signByTag, bundle: signByBundle };
