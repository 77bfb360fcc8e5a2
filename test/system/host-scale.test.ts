import { expect, it } from 'vitest';
import { starting, startHost } from '../support/host.ts';

/** The host keeps its books in sets, so their additions stand for its work, whatever the speed of the machine. */
async function additionsDuring(action) {
  const { add } = Set.prototype;
  let count = 0;
  Set.prototype.add = function (value) {
    count += 1;
    return add.call(this, value);
  };
  await action().finally(() => (Set.prototype.add = add));
  return count;
}

it.each([
  ['keep to themselves', `context.health(() => {});`],
  ['all provide and use one service', `context.services.register('s', {}); context.services.reference('s');`],
  [
    'all lose their provider',
    `context.component({ name: 'c', requires: { s: 's' }, provides: 'c', activate: () => ({}) });`,
  ],
])('one change costs no more than in proportion to the bundles, when they %s', async (_, body) => {
  const costs = [];
  for (const count of [25, 200]) {
    const { deploy, plan, applyPlan } = await startHost();
    const others = Array.from({ length: count }, (_, n) => [`b${n}`, starting(body, { name: 'other' })]);
    await deploy({ one: starting(`context.services.register('s', {});`), ...Object.fromEntries(others) });
    const next = await plan({ bundles: { one: starting('') } });
    costs.push(await additionsDuring(() => applyPlan(next)));
  }
  expect(costs[1]).toBeLessThan(10 * costs[0]);
});
