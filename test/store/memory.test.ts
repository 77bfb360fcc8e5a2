import { expect, it } from 'vitest';
import { memoryStore } from '../../operator/store/memory.ts';
import { deploy, digestOf, EMPTY, supply } from './states.ts';

it('keeps the last state, with the artifacts of current and previous versions only', async () => {
  const store = memoryStore();
  expect(await store.load()).toBeUndefined();
  let state = EMPTY;
  for (const version of [1, 2, 3]) {
    state = deploy(state, 'cart', version);
    await store.save(state, async (digest) => (digest === digestOf('cart', version) ? supply(digest) : undefined));
  }
  expect(await store.load()).toEqual(state);
  const archives = await Promise.all([1, 2, 3].map((version) => store.archive(digestOf('cart', version))));
  expect(archives).toEqual([undefined, await supply(digestOf('cart', 2)), await supply(digestOf('cart', 3))]);
});

it('keeps nothing of a save that fails', async () => {
  const store = memoryStore();
  await expect(store.save(deploy(EMPTY, 'cart'), () => Promise.reject(new Error('lost')))).rejects.toThrow('lost');
  expect(await store.load()).toBeUndefined();
});
