import { expect, test } from 'vitest';
import { certificatesFor } from '../../operator/workload/certificates.ts';
import { runtimeOf } from './fixture.ts';

const runtime = runtimeOf();
const first = await certificatesFor(runtime, { authority: undefined, pod: undefined });

test("pods get neither the authority's key nor the operator's", () => {
  expect(Object.keys(first.pod.data)).toEqual(['ca.crt', 'tls.crt', 'tls.key']);
  expect([first.authority.data['ca.key'], first.authority.data['tls.key']]).not.toContain(first.pod.data['tls.key']);
});

test('sound certificates are kept', async () => {
  expect(await certificatesFor(runtime, first)).toEqual(first);
});

test('ageing certificates are renewed under the same authority', async () => {
  const renewed = await certificatesFor(runtime, first, new Date(Date.now() + 300 * 86_400_000));
  for (const side of ['authority', 'pod']) {
    expect(renewed[side].data['tls.crt']).not.toBe(first[side].data['tls.crt']);
    expect(renewed[side].data['ca.crt']).toBe(first[side].data['ca.crt']);
  }
});

test("a lost authority is replaced, and the pods' certificate with it", async () => {
  const { authority, pod } = await certificatesFor(runtime, { ...first, authority: undefined });
  expect(pod.data['ca.crt']).toBe(authority.data['ca.crt']);
  expect(pod.data['tls.crt']).not.toBe(first.pod.data['tls.crt']);
});

test('a key that does not fit its certificate is replaced', async () => {
  const broken = { ...first.pod, data: { ...first.pod.data, 'tls.key': first.authority.data['tls.key'] } };
  const { authority, pod } = await certificatesFor(runtime, { ...first, pod: broken });
  expect(authority).toEqual(first.authority);
  expect(pod.data['tls.key']).not.toBe(broken.data['tls.key']);
});
