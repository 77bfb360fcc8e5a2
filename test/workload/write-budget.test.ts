import { expect, test } from 'vitest';
import { WriteBudget } from '../../operator/controller/write-budget.ts';

test('a status that changes without rest is written eight times, and then every two seconds', () => {
  const budget = new WriteBudget();
  const writes = Array.from({ length: 200 }, (_, tick) => tick * 50).filter((now) => budget.take('a', '1', now) === 0);
  expect(writes).toEqual([0, 50, 100, 150, 200, 250, 300, 350, 2000, 4000, 6000, 8000]);
  expect(budget.take('a', '1', 9500)).toBe(500);
  expect([budget.take('b', '1', 9500), budget.take('a', '2', 9500)]).toEqual([0, 0]);
});
