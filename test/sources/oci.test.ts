import { describe, expect, it } from 'vitest';
import { sha256 } from '../../operator/sources/digest.ts';
import { loginFor } from '../../operator/sources/oci/docker-config.ts';
import { parseImage } from '../../operator/sources/oci/image.ts';
import { serve, useTracker } from './harness.ts';

const digest = sha256('');

describe('an image name', () => {
  it.each([
    ['example.com/cart', { host: 'example.com', repository: 'cart' }],
    ['oci://Example.com:5000/a/b-c:V1.2', { host: 'example.com:5000', repository: 'a/b-c', tag: 'V1.2' }],
    [`localhost/cart:1@${digest}`, { host: 'localhost', repository: 'cart', tag: '1', digest }],
    [`[::1]:5000/cart@${digest}`, { host: '[::1]:5000', repository: 'cart', digest }],
  ])('%s is read', (text, image) => expect(parseImage(text)).toEqual(image));

  it.each([
    ...['cart', 'cart:1', 'shop/cart:1', 'example.com/Cart', 'example.com/a/../b', 'example.com/a@sha256:1'],
    ...['https://example.com/cart', 'me:pw@example.com/cart', 'example.com:99999/cart', 'example.com/a?b'],
  ])('%s is refused', (text) => expect(() => parseImage(text)).toThrow('HOST/REPOSITORY'));
});

describe('a Docker config', () => {
  const config = JSON.stringify({
    auths: {
      'https://example.com/v1/': { auth: 'host' },
      'example.com/shop': { auth: 'path' },
      'example.com:5000': { username: 'a', password: 'b' },
    },
  });

  it.each([
    ['example.com/cart', 'Basic host'],
    ['example.com/shop/cart', 'Basic path'],
    ['example.com/shopping', 'Basic host'],
    ['example.com:5000/cart', 'Basic YTpi'],
    ['example.com.example.net/cart', undefined],
  ])('gives %s the login %s', (image, header) => expect(loginFor(parseImage(image), config).header).toBe(header));

  it('that is not JSON is refused without being quoted', () => {
    expect(() => loginFor(parseImage('example.com/a'), 'marker')).toThrow(/^The Docker config is not JSON[^"]*$/);
  });
});

describe('a registry', () => {
  it('that redirects to a blob store does not let that store ask for the login', async () => {
    const store = await serve((_, r) => r.writeHead(401, { 'www-authenticate': `Bearer realm="${store.url}"` }).end());
    const registry = await serve(({ headers }, response) => {
      if (headers.authorization) response.writeHead(307, { location: store.url }).end();
      else response.writeHead(401, { 'www-authenticate': 'Basic realm="registry"' }).end();
    });
    const { follow, put } = useTracker();
    put('Secret/login', { username: 'a', password: 'b' });
    const oci = { image: `127.0.0.1:${registry.port}/cart`, insecure: true, secretRef: { name: 'login' } };
    expect((await follow({ oci }).failed()).code).toBe('SourceUnauthorized');
    expect(store.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  it.each([
    ['SourceTooLarge', 'application/vnd.oci.empty.v1+json', 2 ** 30],
    ['SourceNotAnArtifact', 'application/vnd.oci.image.config.v1+json', 1],
  ])('is asked for no layer when the manifest shows %s', async (code, mediaType, size) => {
    const manifest = { config: { mediaType, digest, size: 0 }, layers: [{ mediaType: 'any', digest, size }] };
    const registry = await serve((_, response) => response.end(JSON.stringify(manifest)));
    const source = useTracker().follow({ oci: { image: `127.0.0.1:${registry.port}/cart`, insecure: true } });
    expect([(await source.failed()).code, registry.requests.length]).toEqual([code, 1]);
  });
});
