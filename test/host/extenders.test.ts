import { expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';

const extender = starting(`context.bundles.track({
  async added(bundle) { if (bundle.packageJson.theme) note('added', bundle.name, bundle.version, (await bundle.import()).colour); },
  removed(bundle) { note('removed', bundle.name, bundle.version); },
});`);
const theme = (version, colour, options) =>
  bundle(
    {
      'package.json': JSON.stringify({ name: 'theme', version, type: 'module', theme: true, main: 'main.js' }),
      'main.js': `export const colour = '${colour}';`,
    },
    { name: 'theme', version, ...options },
  );

it.each([
  ['before', [{ extender }, { theme: theme('1.0.0', 'red') }]],
  ['after', [{ theme: theme('1.0.0', 'red') }, { extender }]],
  ['with', [{ extender, theme: theme('1.0.0', 'red') }]],
])('shows a bundle to an extender that is installed %s it', async (_, steps) => {
  const { deploy, notes } = await startHost();
  for (const step of steps) await deploy(step);
  expect(notes).toEqual(['added theme 1.0.0 red']);
  await deploy({ theme: theme('2.0.0', 'blue') });
  await deploy({ theme: theme('2.0.0', 'blue', { state: 'Stopped' }) });
  expect(notes.slice(1).sort()).toEqual(['added theme 2.0.0 blue', 'removed theme 1.0.0', 'removed theme 2.0.0']);
});

it('imports the highest version in range, a stopped one too, and says what there is otherwise', async () => {
  const { deploy, probe } = await startHost();
  await deploy({
    one: theme('1.0.0', 'red', { state: 'Stopped' }),
    two: theme('2.0.0', 'blue'),
    user: starting(`probe.bundles = context.bundles;`),
  });
  expect((await probe.bundles.import('theme')).colour).toBe('blue');
  expect((await probe.bundles.import('theme', '^1')).colour).toBe('red');
  await expect(probe.bundles.import('theme', '^3')).rejects.toThrow('No bundle is theme@^3; there is 1.0.0, 2.0.0');
});
