import fc from 'fast-check';
import { bundle, config, feature, layer, member } from './inputs.ts';

/** `GRAFT_PROPERTY_RUNS` and `GRAFT_PROPERTY_SEED` make for a longer or another search. */
export const RUNS = {
  seed: Number(process.env.GRAFT_PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.GRAFT_PROPERTY_RUNS ?? 150),
};

const PACKAGES = ['a', 'b', 'c', 'd', 'zod'];
const FEATURES = ['f', 'g', 'h'];
const version = fc.constantFrom('1.0.0', '2.0.0', '1.1.0');
const install = fc.constantFrom('Always', 'Always', 'OnDemand');
const some = (item, maxLength) => fc.array(item, { maxLength, size: 'max' });

/** Most peers come later in the alphabet, or nearly every draw would hold a cycle. */
const memberArgs = fc
  .tuple(
    fc.constantFrom(...PACKAGES),
    version,
    some(fc.tuple(fc.constantFrom(...PACKAGES), fc.constantFrom('*', '*', '^1', '^2', '*?', '^1?'), fc.nat(9)), 4),
    fc.record({ install, content: fc.constantFrom('', '', 'x'), startLevel: fc.constantFrom(80, 80, 10) }),
  )
  .map(([name, v, peers, fields]) => [
    `${name}@${v}`,
    Object.fromEntries(peers.filter(([peer, , dice]) => peer > name || dice === 9)),
    fields,
  ]);

const anyBundle = fc
  .tuple(memberArgs, fc.nat(2))
  .map(([[spec, peers, fields], copy]) => bundle(spec, peers, { ...fields, name: spec.split('@')[0] + copy }));

const members = (most) =>
  fc.uniqueArray(
    memberArgs.map((args) => member(...args)),
    { maxLength: most, selector: ({ name }) => name },
  );
const pid = fc.constantFrom('p', 'q');
const properties = fc.nat(2).map((n) => ({ n }));
const configs = some(
  fc.tuple(pid, properties).map((args) => layer(...args)),
  1,
);
const featureName = fc.constantFrom(...FEATURES);

const anyFeature = fc
  .tuple(
    featureName,
    version,
    fc.nat(1),
    some(fc.tuple(featureName, fc.constantFrom('*', '^1', '^2'), fc.nat(9)), 2),
    fc.record({
      install,
      bundles: members(2),
      configs,
      conditionals: some(fc.record({ when: fc.tuple(featureName), bundles: members(1), configs }), 1),
    }),
  )
  .map(([name, v, copy, requires, fields]) =>
    feature(`${name}@${v}`, {
      ...fields,
      object: name + copy,
      requires: Object.fromEntries(requires.filter(([other, , dice]) => other > name || dice === 9)),
    }),
  );

const anyConfig = fc
  .tuple(fc.nat(2), properties, fc.record({ pid, priority: fc.nat(1) }))
  .map(([index, ...rest]) => config(`m${index}`, ...rest));

/** What is desired over time: each step applies a few resources and deletes a few. */
function histories(resource) {
  const step = fc.tuple(some(resource, 4), some(fc.nat(20), 2));
  return fc.tuple(some(resource, 12), some(step, 4)).map(([first, steps]) => {
    const states = [new Map(first)];
    for (const [applied, deleted] of steps) {
      const kept = [...states.at(-1)];
      states.push(new Map([...kept.filter((_, i) => !deleted.some((it) => it % kept.length === i)), ...applied]));
    }
    return states;
  });
}

export const bundleHistories = histories(anyBundle);
export const mixedHistories = fc.oneof(
  bundleHistories,
  histories(fc.oneof(anyBundle, anyFeature, anyFeature, anyConfig)),
);
