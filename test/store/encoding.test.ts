import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checksum, chunkAt, chunkNames, decodeHead, headName, writtenBy } from '../../operator/store/format.ts';
import { EMPTY_SNAPSHOT, nextSnapshot, openSnapshot, shardBlobs } from '../../operator/store/snapshot.ts';
import { deploy, digestOf, EMPTY, sample, supply, withBundles, withConfig } from './states.ts';

/** Encodes one state after another, and keeps the bytes. */
function encoder() {
  const blobs = new Map<string, Buffer>();
  let snapshot = EMPTY_SNAPSHOT;
  return {
    /** Resolves to the shards that had to be written. */
    async save(state) {
      const written: Buffer[] = [];
      const put = (bytes: Buffer) => {
        blobs.set(checksum(bytes), bytes);
        return { term: 1, serial: written.push(bytes), sha256: checksum(bytes), size: bytes.length };
      };
      const next = await nextSnapshot(snapshot, { state, artifacts: new Map() }, put);
      snapshot = next ?? snapshot;
      return next && written;
    },
    async load() {
      const opened = await openSnapshot(shardBlobs(snapshot), async ({ sha256 }) => blobs.get(sha256));
      snapshot = opened.snapshot;
      return opened.state;
    },
  };
}

it('opens the Secrets of format 1', async () => {
  const { runtime, secrets } = JSON.parse(readFileSync(new URL('fixtures/format-1.json', import.meta.url), 'utf8'));
  const base = headName(runtime);
  const content = (name: string) => Buffer.from(secrets[name], 'base64');
  const get = async (blob) => Buffer.concat(chunkNames(base, blob).map(content));
  const { state, artifacts } = await openSnapshot(decodeHead(content(base), base).shards, get);
  expect(state).toEqual(sample());
  expect(await get(artifacts.get(digestOf('cart', 2)).blob)).toEqual(await supply(digestOf('cart', 2)));
});

it('keeps the coordinator and the migrations, and adds nothing to a state that has neither', async () => {
  const store = encoder();
  await store.save(sample());
  expect(Object.keys(await store.load()).sort()).toEqual(['history', 'records', 'resolution', 'systemPackages']);
  const coordinator = { term: 7, holder: { pod: 'one', bootId: 'boot', startedAt: 1 } };
  const state = { ...sample(), coordinator, migrations: [{ bundle: 'cart', name: 'tables', digest: '', time: '' }] };
  await store.save(state);
  expect(await store.load()).toEqual(state);
});

it.each([
  ['{"format":2,"shards":"anything"}', 'StateTooNew'],
  ['', 'StateDamaged'],
  ['null', 'StateDamaged'],
  ['{"format":1,"epoch":1,"term":1,"serial":0}', 'StateDamaged'],
])('refuses the head %j as %s', (text, code) => {
  const expected = expect.objectContaining({ code, message: expect.stringContaining('the-head') });
  expect(() => decodeHead(Buffer.from(text), 'the-head')).toThrow(expected);
});

describe('shards', () => {
  it('give back the latest state after any run of changes, removals and loads', async () => {
    const name = fc.constantFrom('a', 'b', 'c', '__proto__', 'constructor', '@shop/é');
    const step = fc.oneof(
      fc.tuple(name, fc.nat(3), fc.nat(60_000)).map(([bundle, version, size]) => (state) => {
        return deploy(state, bundle, version, { code: 'x'.repeat(size) });
      }),
      fc.tuple(name, fc.json()).map(([pid, json]) => (state) => {
        return withConfig(state, pid, JSON.parse(JSON.stringify({ value: JSON.parse(json) })));
      }),
      name.map((bundle) => (state) => {
        return { ...state, records: new Map([...state.records].filter(([key]) => key !== `Bundle/${bundle}`)) };
      }),
    );
    const property = fc.asyncProperty(fc.array(fc.tuple(step, fc.boolean()), { minLength: 1 }), async (steps) => {
      const { save, load } = encoder();
      let state = EMPTY;
      for (const [change, reload] of steps) {
        await save((state = change(state)));
        if (reload) expect(await load()).toEqual(state);
      }
      expect(await load()).toEqual(state);
    });
    await fc.assert(property, { seed: 7, numRuns: 60 });
  });

  it('are few and small for one change among 1,000 bundles, also just after a load', async () => {
    const { save, load } = encoder();
    expect((await save(withBundles(1000))).length).toBeGreaterThan(16);
    let state = await load();
    for (const name of ['bundle-7', 'bundle-500', 'new']) {
      const written = await save((state = deploy(state, name, 2)));
      expect(written.length).toBeLessThanOrEqual(3);
      expect(Buffer.concat(written).length).toBeLessThan(32 * 1024);
    }
    expect(await load()).toEqual(state);
  });

  it('are not written for a state that is only a copy, in another order or with undefined fields', async () => {
    const { save, load } = encoder();
    await save(withConfig(sample(), 'tax', { a: 1, b: [2] }));
    expect(await save(await load())).toBeUndefined();
    expect(await save(withConfig(sample(), 'tax', { b: [2], c: undefined, a: 1 }))).toBeUndefined();
    expect(await save(withConfig(sample(), 'tax', { a: 1, b: { 0: 2 } }))).toHaveLength(1);
  });

  it('notice a history that was extended in place', async () => {
    const { save, load } = encoder();
    await save(sample());
    const state = await load();
    state.history.push({ ...state.history[0], revision: 9 });
    await save(state);
    expect(await load()).toEqual(state);
  });
});

describe('chunks', () => {
  const base = headName({ name: 'a'.repeat(63), uid: 'uid' });

  it('fit in Secrets, under valid names', () => {
    const bytes = randomBytes(2 * 2 ** 20);
    const names = chunkNames(base, { term: Date.now(), serial: 1e9, sha256: checksum(bytes), size: bytes.length });
    const chunks = names.map((_, index) => chunkAt(bytes, index));
    expect(Buffer.concat(chunks).equals(bytes)).toBe(true);
    for (const chunk of chunks) expect(chunk.length).toBeLessThan(2 ** 20);
    for (const name of names) expect(name).toMatch(/^(?=.{1,253}$)[a-z][-a-z0-9]*\w\.\w[-a-z0-9]*\w$/);
  });

  it.each([
    [99, 500, true],
    [100, 50, true],
    [100, 51, false],
    [101, 1, false],
  ])('of term %i and serial %i are old enough to collect: %s', (term, serial, expected) => {
    const [name] = chunkNames(base, { term, serial, sha256: 'a'.repeat(64), size: 1 });
    expect(writtenBy(name, { term: 100, serial: 50 })).toBe(expected);
    expect(writtenBy(base, { term: 100, serial: 50 })).toBe(false);
  });
});
