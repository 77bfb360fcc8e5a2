import { expect, test } from 'vitest';
import { coordinates } from '../../operator/pack/coordination.ts';
import { pack } from '../pod/pods.ts';

test.each([
  [`(context) => context.http.fetch('/api', () => new Response())`, true],
  [`(context) => context.http.fetch(PREFIX, app)`, true],
  [`({ http }) => http.fetch("/", app)`, true],
  [`(context) => context.schedule('report', '@daily', run)`, true],
  [`(context) => context.http.handler('/api', () => fetch('/other'))`, undefined],
  [`() => http.fetch('https://example.com/')`, undefined],
])('whether %s needs pods that are newer than the first release', async (start, needs) => {
  const { manifest } = await pack('sample', `export const start = ${start};`);
  expect(manifest.coordinates).toBe(needs);
});

test('a singleton is found behind type arguments', () => {
  const source = `context.component<Timer>({ name: 'one', singleton: true, activate });`;
  expect(coordinates(new Map([['index.ts', Buffer.from(source)]]))).toBe(true);
});
