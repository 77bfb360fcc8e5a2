import { expect, test } from 'vitest';
import { losingVerification } from '../../cli/cluster/rollback.ts';
import { impliedBundle } from '../../cli/manifests/link.ts';
import { specToWrite } from '../../cli/manifests/release.ts';

const verify = { secretRef: { name: 'keys' } };
const plain = { oci: { image: 'localhost/cart:2' } };
const verified = { oci: { image: 'localhost/cart:1', verify } };

test('a deploy without a manifest keeps verify', () => {
  const spec = specToWrite(impliedBundle('cart', { source: plain }, '.'), { spec: { source: verified } });
  expect(spec.source).toEqual({ oci: { ...plain.oci, verify } });
});

test('a rollback knows which members it takes verify from', () => {
  const specOf = (sources) => ({ bundles: Object.entries(sources).map(([name, source]) => ({ name, source })) });
  const spec = specOf({ always: verified, lately: verified, added: verified, never: plain });
  const earlier = { always: verified, lately: plain, never: plain };
  const feature = { kind: 'Feature', metadata: { name: 'shop' }, spec };
  expect(losingVerification(feature, { spec: specOf(earlier), packed: earlier })).toEqual(['lately']);
});
