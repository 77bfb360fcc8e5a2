import { describe, expect, it } from 'vitest';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { Connections } from '../../operator/sources/network/connections.ts';
import { challengeFor } from '../../operator/sources/oci/challenge.ts';
import { loginFor } from '../../operator/sources/oci/docker-config.ts';
import { parseImage } from '../../operator/sources/oci/image.ts';
import { pushArtifact } from '../../operator/sources/oci/push.ts';
import { Repository } from '../../operator/sources/oci/repository.ts';
import { packed } from '../loader/harness.ts';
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

describe.each(['docker.io', 'index.docker.io', 'registry-1.docker.io', 'registry.hub.docker.com'])('%s', (host) => {
  it.each([
    ['shop/cart', 'shop/cart'],
    ['cart', 'library/cart'],
  ])("has %s in Docker Hub's API", async (name, repository) => {
    const { base } = new Repository(await Connections.open({}), parseImage(`${host}/${name}`), { login: {} });
    expect(base.href).toBe(`https://registry-1.docker.io/v2/${repository}/`);
  });

  it.each(['https://index.docker.io/v1/', 'docker.io'])('takes the login under %s', (key) => {
    const auths = { 'https://index.docker.io/v1/access-token': { auth: 'other' }, [key]: { auth: 'hub' } };
    expect(loginFor(parseImage(`${host}/shop/cart`), JSON.stringify({ auths })).header).toBe('Basic hub');
  });
});

it.each([
  ['Bearer realm="a",service=b', { realm: 'a', service: 'b' }],
  ['Bearer realm="a", Basic realm="b"', { realm: 'a' }],
  ['Negotiate YQ==, Basic realm="x, Bearer realm=\\"y\\"", charset=UTF-8, bearer Realm = "a,b"', { realm: 'a,b' }],
  ['Basic realm="Bearer"', undefined],
])('the Bearer challenge of %s is read', (header, expected) => {
  expect(challengeFor('bearer', header)).toEqual(expected && new Map(Object.entries(expected)));
});

describe('a registry', () => {
  /** Takes the token `good`, which its token server gives for a login or for the token `personal`. */
  async function withTokens(challenges) {
    const registry = await serve(({ url, headers: { authorization } }, response) => {
      const bearer = `Bearer realm="${registry.url}/token"`;
      const known = ['Basic YTpi', 'Bearer personal'].includes(authorization);
      if (url.startsWith('/token')) response.writeHead(known ? 200 : 401).end('{"token":"good"}');
      else if (authorization === 'Bearer good') response.writeHead(404).end();
      else response.writeHead(401, { 'www-authenticate': challenges(bearer) }).end();
    });
    return { image: `127.0.0.1:${registry.port}/cart`, insecure: true, secretRef: { name: 'login' } };
  }

  it.each([
    ['Bearer, then Basic', (bearer) => [bearer, 'Basic realm="A registry"'], { username: 'a', password: 'b' }],
    ['Basic, then Bearer', (bearer) => `Basic realm="A registry", ${bearer}`, { username: 'a', password: 'b' }],
    ['a token of its own', (bearer) => bearer, { token: 'good' }],
    ['a token of its token server', (bearer) => bearer, { token: 'personal' }],
  ])('lets us in with %s', async (_, challenges, login) => {
    const { follow, put } = useTracker();
    put('Secret/login', login);
    expect((await follow({ oci: await withTokens(challenges) }).failed()).code).toBe('SourceNotFound');
  });

  it('that is busy gets an upload again', async () => {
    let busy = 2;
    const registry = await serve((_, response) =>
      response.writeHead(busy-- > 0 ? 429 : 200, { 'retry-after': 0 }).end(),
    );
    await pushArtifact(await packed({ 'index.js': '' }), `127.0.0.1:${registry.port}/cart`, { insecure: true });
    expect(registry.requests.map(({ method }) => method)).toEqual(['HEAD', 'HEAD', 'HEAD', 'HEAD', 'PUT']);
  });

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
