import { describe, expect, it } from 'vitest';
import { isAllowedHost, isMetadataName, isRefusedAddress } from '../../operator/sources/network/guard.ts';
import { redact } from '../../operator/sources/network/redact.ts';
import { packageOf, serve, useTracker } from './harness.ts';

describe('the address rule', () => {
  it.each([
    ...['169.254.0.0', '169.254.169.254', '169.254.255.255', '100.100.100.200', '168.63.129.16', '192.0.0.192'],
    ...['fe80::1', 'FE80::1%eth0', 'febf::1', 'fd00:ec2::254', 'fd20:ce::254'],
    ...['::ffff:169.254.169.254', '::ffff:a9fe:a9fe', '0:0:0:0:0:ffff:6464:64c8', '::169.254.1.1'],
    ...['::ffff:0:a9fe:a9fe', '64:ff9b::a9fe:a9fe', '2002:a9fe:a9fe::1', 'no address'],
  ])('refuses %s', (address) => expect(isRefusedAddress(address)).toBe(true));

  it.each([
    ...['127.0.0.1', '10.96.0.1', '169.253.255.255', '169.255.0.0', '100.100.100.201', '203.0.113.7'],
    ...['::1', 'fd00::1', 'fec0::1', '2001:db8::a9fe:a9fe', '::ffff:10.0.0.1', '64:ff9b::cb00:7107'],
  ])('lets %s through', (address) => expect(isRefusedAddress(address)).toBe(false));

  it.each(['2852039166', '0xa9fea9fe', '0251.0376.0251.0376', '169.254.43518'])('sees through %s in a URL', (host) => {
    expect(new URL(`http://${host}/`).hostname).toBe('169.254.169.254');
    expect(isRefusedAddress(host)).toBe(true);
  });
});

it('knows the names of metadata services, for a proxy that would resolve them', () => {
  const names = ['metadata', 'Metadata.google.internal.', 'instance-data', 'instance-data.eu-west-1.compute.internal'];
  expect([...names, 'metadata.example.com', 'my-instance-data'].filter(isMetadataName)).toEqual(names);
});

describe('the host rule', () => {
  it.each([
    ['npm.example.com', true],
    ['NPM.example.com.', true],
    ['a.b.example.org', true],
    ['[fd00::1]', true],
    ['example.org', false],
    ['notexample.org', false],
    ['npm.example.com.example.net', false],
    ['sub.npm.example.com', false],
  ])('answers %s with %s', (host, allowed) => {
    expect(isAllowedHost(host, ['npm.example.com', '*.Example.org', 'fd00::1'])).toBe(allowed);
    expect(isAllowedHost(host, [])).toBe(true);
  });
});

it('takes credentials out of the URLs in a text', () => {
  expect(redact('GET https://me:p@ss@example.com/@shop/a?key=1#b failed; see "http://example.org?x" - why?')).toBe(
    'GET https://example.com/@shop/a failed; see "http://example.org" - why?',
  );
});

describe.each([
  ['a refused address', 'SourceAddressRefused'],
  ['a host that is not allowed', 'SourceHostNotAllowed'],
])('%s', (_name, code) => {
  /** Two loopback servers of the test's own: `front` may be used, and `target` may not once `front` has answered. */
  async function setUp(answer: (target: string) => [number, object, object?] = () => [404, {}]) {
    const target = await serve((_, response) => response.end());
    const forbidden = `http://localhost:${target.port}`;
    let refusing = false;
    const front = await serve((_, response) => {
      const [status, headers, body] = answer(forbidden);
      refusing = true;
      response.writeHead(status, headers).end(JSON.stringify(body));
    });
    const settings =
      code === 'SourceHostNotAllowed' ? { allowedHosts: ['127.0.0.1'] } : { refusesAddress: () => refusing };

    async function expectRefusal(source, direct = false) {
      refusing = direct;
      const { follow } = useTracker({ ...settings, npmRegistry: direct ? forbidden : front.url });
      expect(await follow(source).failed()).toMatchObject({ code, message: expect.stringMatching(/^(localhost|127)/) });
      expect(target.requests).toEqual([]);
    }
    return { front, target, forbidden, expectRefusal };
  }

  const dependent = { inline: { ...packageOf('a'), 'package.json': '{"name":"a","dependencies":{"cart":"1"}}' } };
  const listing = (target: string) => {
    const dist = { tarball: `${target}/cart.tgz`, shasum: 'a'.repeat(40) };
    const versions = { '1.0.0': { name: 'cart', version: '1.0.0', dist } };
    return [200, { 'content-type': 'application/json' }, { name: 'cart', 'dist-tags': { latest: '1.0.0' }, versions }];
  };

  it('is not reached by name', async () => {
    const { forbidden, expectRefusal } = await setUp();
    await expectRefusal({ url: { url: forbidden } }, true);
  });

  it.runIf(code === 'SourceAddressRefused')('is not reached by number', async () => {
    const { target, expectRefusal } = await setUp();
    await expectRefusal({ url: { url: target.url } }, true);
  });

  it('is not reached by a redirect', async () => {
    const { front, expectRefusal } = await setUp((location) => [302, { location }]);
    await expectRefusal({ url: { url: front.url } });
  });

  it("is not reached as a package's tarball", async () => {
    await (await setUp(listing)).expectRefusal({ npm: { package: 'cart', version: 'latest' } });
  });

  it('is not reached as a token server', async () => {
    const { front, expectRefusal } = await setUp((realm) => [401, { 'www-authenticate': `Bearer realm="${realm}"` }]);
    await expectRefusal({ oci: { image: `127.0.0.1:${front.port}/cart`, insecure: true } });
  });

  it('is not reached as the registry of dependencies', async () => {
    await (await setUp()).expectRefusal(dependent, true);
  });

  it("is not reached by a dependency's redirect", async () => {
    await (await setUp((location) => [302, { location }])).expectRefusal(dependent);
  });

  it("is not reached as a dependency's tarball", async () => {
    await (await setUp(listing)).expectRefusal(dependent);
  });
});
