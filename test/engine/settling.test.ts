import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Catalog } from '../../operator/inputs/catalog.ts';
import { DEFAULT_SOURCE_SETTINGS } from '../../operator/sources/tracker.ts';
import { config } from '../support/resources.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const USER = { configMapRef: { name: 'user' } };
const PASSWORD = { secretRef: { name: 'password' } };

/** A catalog in which these layers of one PID have been deployed. */
function deployed(...layers) {
  const values = { user: 0, password: 0 };
  const get = ({ name }) => ({ state: 'found', data: new Map([[name, Buffer.from(`${values[name]}`)]]) });
  const catalog = new Catalog({
    references: { get },
    sources: DEFAULT_SOURCE_SETTINGS,
    keep() {},
    deployed: () => ({ packed: {} }),
    changed() {},
  });
  onTestFinished(() => catalog.close());
  const set = (index, properties) =>
    catalog.set(config(`layer-${index}`, properties, { pid: 'db', ...layers[index], properties }));
  for (const [index, { properties = {} }] of layers.entries()) set(index, properties);
  /** Moves the clock until the value is delivered, and says how far. */
  const wait = () => {
    let ms = 0;
    for (; catalog.settling().size > 0; ms += 50) vi.advanceTimersByTime(50);
    return ms;
  };
  const rotate = (name) => {
    values[name]++;
    catalog.referenceChanged({ kind: name === 'user' ? 'ConfigMap' : 'Secret', name });
  };
  return { first: wait(), wait, rotate, set, isWaiting: () => catalog.settling().size > 0 };
}

test('a value drawn from one object waits a quarter of a second', () => {
  const { rotate, wait } = deployed({ valuesFrom: [PASSWORD] });
  rotate('password');
  expect(wait()).toBe(250);
});

test.each([
  ['two objects of one config', [{ valuesFrom: [USER, PASSWORD] }]],
  ['two layers', [{ valuesFrom: [USER] }, { valuesFrom: [PASSWORD] }]],
])('a value drawn from %s waits for the second, and then no longer', (_, layers) => {
  const { first, rotate, wait, isWaiting } = deployed(...layers);
  expect(first).toBe(250);
  rotate('user');
  vi.advanceTimersByTime(1900);
  expect(isWaiting()).toBe(true);
  rotate('password');
  expect(wait()).toBe(250);
  rotate('password');
  expect(wait()).toBe(2000);
});

test("a config's own properties count as one of its objects", () => {
  const { rotate, wait, isWaiting, set } = deployed({ properties: { user: 'old' }, valuesFrom: [PASSWORD] });
  rotate('password');
  vi.advanceTimersByTime(1000);
  expect(isWaiting()).toBe(true);
  set(0, { user: 'new' });
  expect(wait()).toBe(250);
});

test('a value that never rests is delivered all the same', () => {
  const { rotate, isWaiting } = deployed({ valuesFrom: [USER, PASSWORD] });
  for (let second = 0; second < 6; second++) {
    rotate('user');
    vi.advanceTimersByTime(1000);
    expect(isWaiting()).toBe(second < 5);
  }
});
