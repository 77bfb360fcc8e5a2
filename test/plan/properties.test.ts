import fc from 'fast-check';
import semver from 'semver';
import { describe, expect, it } from 'vitest';
import { changesBetween, diffPlans } from '../../operator/plan/index.ts';
import { SYSTEM } from '../../runtime/protocol/index.ts';
import { bundleHistories, mixedHistories, RUNS } from './arbitraries.ts';
import { canWire, isConsistent } from './brute-force.ts';
import { apply, reloaded, SYSTEM_PACKAGES } from './inputs.ts';

/** Calls `check` with each step's result, what was desired, and the result before. */
function atEachStep(histories, check) {
  const property = fc.property(histories, (states) => {
    let earlier = apply([]);
    for (const desired of states) {
      const result = apply(desired, earlier);
      check(result, desired, earlier);
      earlier = result;
    }
  });
  fc.assert(property, RUNS);
}

function edited(inputs, keys, source) {
  return new Map([
    ...[...inputs].filter(([key]) => !keys.includes(key)),
    ...[...source].filter(([key]) => keys.includes(key)),
  ]);
}

function listedBy({ inputs }, { resource, member }) {
  const { bundle, feature } = inputs.get(resource);
  if (bundle) return bundle;
  const [name, index] = member.split('/').reverse();
  return (index ? feature.conditionals[index] : feature).bundles.find((it) => it.name === name);
}

const digestOf = (bundles, id) => (id === SYSTEM ? SYSTEM : bundles.get(id)?.digest);

describe('against a brute-force search', () => {
  it('refuses nothing in a new Runtime exactly when some wiring exists', () => {
    atEachStep(bundleHistories, (_, desired) => expect(apply(desired).refusals.size === 0).toBe(canWire(desired)));
  });

  it('refuses no change that could go in with the others', () => {
    atEachStep(bundleHistories, ({ resolution, refusals }, desired) => {
      // A running OnDemand bundle is protected like any other, which the search knows nothing of.
      const running = [...resolution.owners.values()].flat().map(({ resource }) => resource);
      const protects = running.some((key) =>
        [resolution.inputs, desired].some((inputs) => inputs.get(key)?.bundle.install === 'OnDemand'),
      );
      if (protects) return;
      for (const key of refusals.keys()) {
        expect(canWire(edited(resolution.inputs, [key], desired)), key).toBe(false);
      }
    });
  });

  it('moves no wire between unchanged bundles when all could stay', () => {
    atEachStep(bundleHistories, ({ bundles, resolution }, _, earlier) => {
      const kept = (digest) => digest === SYSTEM || [...bundles.values()].some((it) => it.digest === digest);
      const wiresOf = (plan) =>
        [...plan.values()].flatMap(({ digest, wires }) =>
          Object.entries(wires).map(([peer, id]) => [digest + peer, digestOf(plan, id), digest]),
        );
      const old = wiresOf(earlier.bundles);
      if (!old.every(([, to, from]) => kept(to) && kept(from))) return;
      const [then, now] = [new Map(old), new Map(wiresOf(bundles))];
      const couldStay = canWire(resolution.inputs, (digest, peer, to) => (then.get(digest + peer) ?? to) === to);
      expect([...then].every(([wire, to]) => now.get(wire) === to)).toBe(couldStay);
    });
  });
});

describe('every plan', () => {
  it('wires each peer in range, with no cycle, no second copy and no idle OnDemand bundle', () => {
    atEachStep(mixedHistories, ({ bundles, resolution }) => {
      const wiredTo = [...bundles.values()].flatMap(({ wires }) => Object.values(wires));
      for (const [id, { wires, digest }] of bundles) {
        const listed = resolution.owners.get(id).map((owner) => listedBy(resolution, owner));
        expect(listed.map((it) => it.digest)).toEqual(listed.map(() => digest));
        const overrides = resolution.features.size > 0 && resolution.owners.get(id)[0].member === undefined;
        expect(overrides || wiredTo.includes(id) || listed.some(({ install }) => install === 'Always')).toBe(true);
        for (const [peer, { range, optional }] of Object.entries(listed[0].manifest.peers)) {
          if (optional && !wires[peer]) continue;
          const provider = bundles.get(wires[peer]) ?? { name: peer, version: SYSTEM_PACKAGES[peer] };
          expect([provider.name, semver.satisfies(provider.version, range)]).toEqual([peer, true]);
        }
      }
      const wiring = new Map([...bundles].map(([id, { wires }]) => [id, wires]));
      expect(isConsistent(wiring, (id) => bundles.get(id).name)).toBe(true);
    });
  });

  it('installs one Feature of a name, with all that it requires, and accounts for each member', () => {
    atEachStep(mixedHistories, ({ resolution: { features, inputs, owners, notes } }) => {
      const installed = [...features.keys()].map((key) => inputs.get(key).feature);
      expect(new Set(installed.map(({ name }) => name)).size).toBe(installed.length);
      for (const [key, { feature }] of inputs) {
        if (!feature) continue;
        expect(features.has(key)).toBe(feature.install === 'Always' || [...features.values()].flat().includes(key));
        if (!features.has(key)) continue;
        for (const { name, version } of feature.requires) {
          expect(semver.satisfies(installed.find((it) => it.name === name).version, version)).toBe(true);
        }
        const planned = [...owners.values()].flat().filter(({ resource }) => resource === key);
        const count = [feature, ...feature.conditionals].flatMap(({ bundles }) => bundles).length;
        expect(planned.length + Object.keys(notes.get(key) ?? {}).length).toBe(count);
      }
    });
  });

  it('has each resource as desired, or as it was with a refusal', () => {
    atEachStep(mixedHistories, ({ resolution: { inputs }, refusals, previous }, desired) => {
      for (const key of new Set([...desired.keys(), ...previous.inputs.keys(), ...refusals.keys()])) {
        expect(inputs.get(key)).toEqual((refusals.has(key) ? previous.inputs : desired).get(key));
        if (refusals.has(key)) expect(inputs.get(key)).not.toEqual(desired.get(key));
      }
    });
  });

  it('does not depend on the order of any Map', () => {
    atEachStep(mixedHistories, ({ resolution, refusals, previous }, desired) => {
      const reverse = (value) => (value instanceof Map ? new Map([...value].reverse()) : value);
      const reverseAll = (maps) => Object.fromEntries(Object.entries(maps).map(([key, map]) => [key, reverse(map)]));
      const other = apply(reverse(desired), {
        resolution: { ...reverseAll(previous), plan: reverseAll(previous.plan) },
      });
      expect([other.resolution, other.refusals]).toEqual([resolution, refusals]);
    });
  });

  it('is the same whether planned in part or in full', () => {
    atEachStep(mixedHistories, ({ resolution }, desired, earlier) => {
      expect(apply(desired, reloaded(earlier)).resolution).toEqual(resolution);
    });
  });

  it('stays as it is when planned again, by a new operator too', () => {
    atEachStep(mixedHistories, (result, desired) => {
      expect(apply(desired, result).resolution).toBe(result.resolution);
      const again = apply(desired, reloaded(result));
      expect(again.resolution.plan).toBe(again.previous.plan);
      expect(again.resolution).toEqual(result.resolution);
    });
  });

  it('keeps the identity of each entry that did not change', () => {
    atEachStep(mixedHistories, ({ resolution, previous }) => {
      const tables = ({ plan, owners, layers }) => [plan.bundles, plan.configs, owners, layers];
      tables(resolution).forEach((table, index) => {
        for (const [key, entry] of table) {
          const old = tables(previous)[index].get(key);
          expect(entry === old).toBe(JSON.stringify(entry) === JSON.stringify(old));
        }
      });
    });
  });
});

describe('the changes between two plans', () => {
  it('each go in alone, with the entries that they have together', () => {
    atEachStep(mixedHistories, ({ resolution: after, previous: before }, _, earlier) => {
      for (const change of changesBetween(before, after)) {
        const alone = apply(edited(before.inputs, change.resources, after.inputs), earlier);
        expect(alone.refusals).toEqual(new Map());
        for (const table of ['bundles', 'configs']) {
          for (const key of new Set([...before.plan[table].keys(), ...alone[table].keys(), ...change[table]])) {
            expect(alone[table].get(key)).toEqual((change[table].includes(key) ? after : before).plan[table].get(key));
          }
        }
      }
    });
  });

  it('cover each changed resource, bundle and config once', () => {
    atEachStep(mixedHistories, ({ resolution: after, previous: before }) => {
      const changes = changesBetween(before, after);
      const all = (field) => changes.flatMap((change) => change[field]).sort();
      const { configs, ...bundles } = diffPlans(before.plan, after.plan);
      const keys = [...new Set([...before.inputs.keys(), ...after.inputs.keys()])];
      expect(all('resources')).toEqual(keys.filter((key) => before.inputs.get(key) !== after.inputs.get(key)).sort());
      expect(all('bundles')).toEqual(Object.values(bundles).flat().sort());
      expect(all('configs')).toEqual(Object.values(configs).flat().sort());
    });
  });
});
