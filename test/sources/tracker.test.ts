import { describe, expect, it } from 'vitest';
import { packFiles } from '../../operator/pack/index.ts';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { tarball } from '../support/registries.ts';
import { packageOf, serve, useTracker } from './harness.ts';

const code = (value: unknown) => ({ 'index.ts': `export const value: unknown = ${JSON.stringify(value)};` });
const inline = (value: unknown) => ({ inline: code(value) });
const OTHER_DIGEST = sha256('other');

describe('an inline source', () => {
  it('is pending, then kept, then ready, and is packed once', async () => {
    const { follow, kept, changes } = useTracker();
    const source = follow(inline(1));
    expect(source.state()).toEqual({ state: 'pending' });
    const packed = await source.ready();
    expect(packed).toMatchObject({ digest: kept[0].digest, manifest: { name: 'hello' } });
    expect(packed.pinned).toBeUndefined();
    expect(follow(inline(1), {}, source.id).state()).toBe(source.state());
    expect([kept.length, changes]).toEqual([1, [source.id]]);
  });

  it('gives its artifact again on a retry', async () => {
    const { follow, kept } = useTracker();
    const packed = await follow(inline(1), {}, 'hello').ready();
    expect(await follow(inline(1), { retry: 'now' }, 'hello').ready()).toBe(packed);
    expect(kept.map(({ digest }) => digest)).toEqual([packed.digest, packed.digest]);
  });

  it('ends on the last of many quick updates, and keeps no other', async () => {
    const { follow, kept } = useTracker();
    const updates = Array.from({ length: 20 }, (_, index) => follow(inline(index), {}, 'hello'));
    const { digest } = await updates[19].ready();
    expect(kept.map((artifact) => artifact.digest)).toEqual([digest]);
    expect((await follow(inline(19)).ready()).digest).toBe(digest);
  });

  it('stands on what is known of it, whatever the order of its files, until it changes', async () => {
    const known = await useTracker()
      .follow({ inline: { ...code(1), 'a.txt': 'a' } })
      .ready();
    const { follow, kept } = useTracker();
    const source = { inline: { 'a.txt': 'a', ...code(1) } };
    expect(follow(source, { known }).state()).toEqual({ state: 'ready', packed: known });
    expect(kept).toEqual([]);
    expect((await follow(inline(2), { known }).ready()).digest).not.toBe(known.digest);
    expect((await follow(source, { known, defaultName: 'other' }).ready()).manifest.name).toBe('other');
  });

  it("reports the packer's fault with its place", async () => {
    const fault = await useTracker()
      .follow({ inline: { 'index.ts': '\nexport const = 1;' } })
      .failed();
    expect(fault.location).toContain('index.ts:2');
  });

  it('is checked against a digest', async () => {
    const { follow } = useTracker();
    const { digest } = await follow(inline(1)).ready();
    await follow(inline(1), { digest }).ready();
    expect((await follow(inline(2), { digest }).failed()).code).toBe('SourceDigestMismatch');
  });

  it('is heard of no more once it is forgotten', async () => {
    const { follow, tracker, changes } = useTracker();
    tracker.forget(follow(inline(1)).id);
    const other = follow(inline(2));
    await other.ready();
    expect(changes).toEqual([other.id]);
  });
});

describe('a ConfigMap source', () => {
  const source = { configMapRef: { name: 'code' } };

  it('follows its ConfigMap as that loads, goes missing, appears and changes', async () => {
    const { follow, lookups, put } = useTracker();
    lookups.set('ConfigMap/code', { state: 'loading' });
    const followed = follow(source);
    expect(followed.state()).toEqual({ state: 'pending' });
    lookups.delete('ConfigMap/code');
    expect((await followed.failed()).message).toBe('The ConfigMap code does not exist.');
    put('ConfigMap/code', code(1));
    const first = await followed.ready();
    put('ConfigMap/code', code(2));
    expect((await followed.ready()).digest).not.toBe(first.digest);
  });

  it('stands on what is known of it once the ConfigMap has loaded', async () => {
    const { follow, lookups, put, kept } = useTracker();
    put('ConfigMap/code', code(1));
    const known = await follow(source).ready();
    lookups.set('ConfigMap/code', { state: 'loading' });
    const again = follow(source, { known });
    put('ConfigMap/code', code(1));
    expect(again.state()).toEqual({ state: 'ready', packed: known });
    expect(kept).toHaveLength(1);
  });

  it('takes a package tarball', async () => {
    const { follow, put } = useTracker();
    put('ConfigMap/code', { 'cart.tgz': await tarball(packageOf('cart', '2.1.0')) });
    expect((await follow(source).ready()).manifest).toMatchObject({ name: 'cart', version: '2.1.0' });
  });

  it('takes a packed artifact as it is, by either of its digests', async () => {
    const { follow, put } = useTracker();
    const artifact = await packFiles(new Map([['index.js', Buffer.from('export {};')]]), { defaultName: 'cart' });
    put('ConfigMap/code', { 'bundle.tgz': artifact.archive });
    for (const digest of [undefined, artifact.digest, sha256(artifact.archive)]) {
      expect((await follow(source, { digest }).ready()).digest).toBe(artifact.digest);
    }
    expect((await follow(source, { digest: OTHER_DIGEST }).failed()).code).toBe('SourceDigestMismatch');
  });
});

describe('sources together', () => {
  it('go on while many downloads stall, and a stalled one ends when it is replaced', async () => {
    const archive = await tarball(packageOf('cart'));
    const stalling = await serve((_, response) => response.write('x'));
    const healthy = await serve((_, response) => response.end(archive));
    const { follow } = useTracker();
    const stalled = Array.from({ length: 40 }, (_, index) => follow({ url: { url: `${stalling.url}/${index}` } }));
    await expect.poll(() => stalling.requests.length).toBeGreaterThan(0);

    await follow(inline(1)).ready();
    await follow({ url: { url: healthy.url } }).ready();
    expect(stalled.map(({ state }) => state().state)).toEqual(Array(40).fill('pending'));
    expect(stalling.requests.length).toBeLessThanOrEqual(16);

    await follow(inline(2), {}, stalled[0].id).ready();
    await expect.poll(() => stalling.requests.find(({ url }) => url === '/0')?.socket.destroyed).toBe(true);
  });
});
