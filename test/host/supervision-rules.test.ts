import { describe, expect, test } from 'vitest';
import { RecurrenceJudge, RiseJudge } from '../../runtime/health/request-judges.ts';
import { patienceFor } from '../../runtime/http/patience.ts';
import { RouteHistory, RouteRecord } from '../../runtime/http/route-history.ts';
import { routeKey } from '../../runtime/http/route-key.ts';
import { Stall } from '../../runtime/pod/stall.ts';

describe('routes', () => {
  test.each([
    ['/orders/17', '/orders/9f3c-aa', true],
    ['/orders/17/items?page=1', '/orders/18/items?page=two', true],
    [`/t/${'x'.repeat(40)}`, `/t/${'y'.repeat(50)}`, true],
    ['/orders', '/events', false],
    ['/v1/orders', '/v2/orders', false],
    ['/orders', '/orders?wait=30', false],
    ['/orders?page=1', '/orders?wait=1', false],
  ])('%s and %s', (a, b, alike) => {
    expect(routeKey('GET', a) === routeKey('GET', b)).toBe(alike);
    expect(routeKey('GET', a)).not.toBe(routeKey('POST', a));
  });

  const word = (number) => number.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);

  test('names in a path come to share one record', () => {
    const history = new RouteHistory();
    for (let user = 0; user < 1000; user++) history.routeOf('GET', `/users/${word(user)}`);
    expect([history.routes.length, history.routeOf('GET', '/users/newcomer').name]).toEqual([65, 'GET /users/*']);
  });

  test('paths that are made up leave room for real ones, and the whole is bounded', () => {
    const history = new RouteHistory();
    for (let index = 0; index < 5000; index++) history.routeOf('GET', `/${word(index)}/x`, false);
    expect(history.routeOf('GET', '/real/route')).toBeDefined();
    for (let index = 0; index < 5000; index++) history.routeOf('GET', `/${word(index)}/y`);
    expect(history.routes).toHaveLength(512);
  });
});

const HOUR = 3_600_000;
const left = (afterMs, noticed = false) => ({ afterMs, noticed });

test.each([
  ['prompt before the change', { firstPromptAt: 1 }, undefined, 5000],
  ['the same, with a client that gave up', { firstPromptAt: 1 }, left(200), 5000],
  ['a client that left at once', { firstPromptAt: 1 }, left(5), 'excused'],
  ['a client that left sooner than the usual answer', { firstPromptAt: 1, usualMs: 400 }, left(200), 'excused'],
  ['a long poll that is sometimes prompt', { firstPromptAt: 1, waitedAt: 2 * HOUR - 1 }, undefined, 'unlimited'],
  ['a wait long ago', { firstPromptAt: 1, waitedAt: 2 }, undefined, 5000],
  ['prompt only since the change', { firstPromptAt: 20 }, left(200), 'unlimited'],
  ['no record, and a patient client', {}, undefined, 'unlimited'],
  ['no record, and a client that waited', {}, left(2000), 'unlimited'],
  ['no record, and a handler that saw its client go', {}, left(200, true), 'unlimited'],
  ['no record, and a client that wanted a quick answer', {}, left(200), 30_000],
])('the patience for %s', (_, record, departure, expected) => {
  const route = { firstPromptAt: Infinity, usualMs: 1, waitedAt: -Infinity, ...record };
  expect(patienceFor(route, { changedAt: 10, now: 2 * HOUR }, departure)).toBe(expected);
});

const [a, b] = [new RouteRecord(1, 'GET /a'), new RouteRecord(2, 'GET /b')];
const alwaysBroken = Object.assign(new RouteRecord(3, 'GET /broken'), { oldErrorRate: 1 });
const times = (count, period) => Array.from({ length: count }, () => period);

/** Plays periods of `[good, bad, route]`, and gives the verdict after each. */
function play(judge, periods) {
  return periods.map(([good = 0, bad = 0, route = a]) => {
    for (let index = 0; index < good + bad; index++) judge.add(route, index < bad ? 'failed' : 'answered');
    return judge.judge();
  });
}

describe('a probation', () => {
  const judge = (errorRate = 0) => new RiseJudge({ errorRate, maxErrorPercent: 5 });

  test.each([
    ['a total failure after 100,000 good requests', 0, [...times(100, [1000]), ...times(8, [0, 1000])], 104],
    ['one request in five failing, as late', 0, [...times(100, [1000]), ...times(8, [800, 200])], 104],
    ['five errors on a quiet bundle', 0, [[3], ...times(5, [0, 1]), ...times(8, [])], 9],
    ['four errors', 0, [...times(4, [0, 1]), ...times(8, [])], -1],
    ["a moment's trouble", 0, [[1000], [0, 1000], ...times(8, [1000])], -1],
    ['errors within the allowance', 0, times(100, [960, 40]), -1],
    ['the old rate', 0.3, times(100, [70, 30]), -1],
    ['a rise over the old rate', 0.3, times(8, [20, 80]), 4],
    ['a run on a URL that failed before too', 0.01, times(20, [0, 100, alwaysBroken]), -1],
  ])('and %s', (_, oldRate, periods, reportedAt) => {
    expect(play(judge(oldRate), periods).findIndex(Boolean)).toBe(reportedAt);
  });

  test('fails until requests go well, and not until there are none', () => {
    const verdicts = play(judge(), [[0, 10, b], ...times(500, []), [10, 0, b]]);
    expect(verdicts.at(-2)).toMatchObject({ errors: 10, route: 'GET /b', symptom: { routes: [2], rate: 1 } });
    expect(verdicts.at(-1)).toBeUndefined();
  });

  test.each([0.02, 0.1, 0.5])('is not failed by chance at an old rate of %d', (rate) => {
    let seed = 1;
    const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
    for (const size of [1, 5, 50]) {
      const errors = times(1200, 0).map(() => times(size, 0).filter(() => random() < rate).length);
      expect(
        play(
          judge(rate),
          errors.map((bad) => [size - bad, bad]),
        ).filter(Boolean),
      ).toEqual([]);
    }
  });
});

test.each([
  ['fails there just as much', [[0, 5]], true, false],
  ['does well there', [[5]], false, true],
  ['does well elsewhere', [[100, 0, b]], false, false],
  ['fails elsewhere', [[0, 100, b], [5]], false, true],
  ['fails there far less', [[90, 10]], false, true],
  ['fails there later', [[1000], [0, 5]], true, true],
])('a recheck of a version that %s', (_, periods, fails, cleared) => {
  const judge = new RecurrenceJudge({ errorRate: 0, maxErrorPercent: 5 }, { routes: [1], rate: 1, unanswered: false });
  expect([play(judge, periods).at(-1) !== undefined, judge.cleared]).toEqual([fails, cleared]);
});

const [one, other] = ['one', 'other'].map((bundle) => ({ bundle, digest: 'd', starting: false }));

test.each([
  ['one bundle for 3 s', times(6, ['x', one]), 'one', true],
  ['one bundle for less', times(5, ['x', one]), 'one', false],
  [
    'pieces of work that each end',
    [...times(4, ['x', one]), ...times(4, ['y', one]), ...times(4, ['z', one])],
    'one',
    false,
  ],
  ['honest work, and then a hang', [...times(4, ['x', one]), ...times(7, ['y', other])], 'other', true],
  ['a bundle that is starting', times(19, ['x', { ...one, starting: true }]), 'one', false],
  [
    'two bundles by turns',
    times(10, [
      ['x', one],
      ['x', other],
    ]).flat(),
    undefined,
    true,
  ],
  ['nobody, for 3 s', times(6, ['x']), undefined, false],
])('a stall in %s', (_, samples, bundle, hung) => {
  const stall = new Stall({ liveMs: 3000, otherMs: 10_000 });
  samples.forEach(([progress, culprit], index) => stall.sample((index + 1) * 500, progress, culprit));
  expect([stall.culprit?.bundle, stall.hung]).toEqual([bundle, hung]);
});
