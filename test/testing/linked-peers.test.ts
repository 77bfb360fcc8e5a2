import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { installedPackage } from '../support/dependencies.ts';
import { folderOf } from '../loader/harness.ts';

const placeOf = (release, name = release.split('@')[0]) => `node_modules/.pnpm/${release}/node_modules/${name}`;

/** A project as pnpm installs it, in which `peer` and its dependency `branch` need different releases of `leaf`. */
function project(type, bundle) {
  const giving = (...names) =>
    type === 'module'
      ? `${names.map((name) => `import ${name} from '${name}';`).join('')} export default [${names}];`
      : `module.exports = [${names.map((name) => `require('${name}')`)}];`;
  const release = (id, code, json = {}) => ({
    [`${placeOf(id)}/package.json`]: { name: id.split('@')[0], version: '1.0.0', ...json },
    [`${placeOf(id)}/index.js`]: code,
  });
  const root = folderOf({
    ...bundle,
    ...release('leaf@1', 'module.exports = 1;'),
    ...release('leaf@2', 'module.exports = 2;'),
    ...release('branch@1', giving('leaf'), { type, main: 'index.js' }),
    ...release('peer@1', giving('leaf', 'branch'), { type, main: 'index.js' }),
  });
  for (const [link, target] of [
    ['node_modules/peer', 'peer@1'],
    [placeOf('peer@1', 'leaf'), 'leaf@1'],
    [placeOf('peer@1', 'branch'), 'branch@1'],
    [placeOf('branch@1', 'leaf'), 'leaf@2'],
  ]) {
    mkdirSync(dirname(join(root, link)), { recursive: true });
    symlinkSync(join(root, placeOf(target)), join(root, link), 'junction');
  }
  return root;
}

test.each([
  ['commonjs', `const peer = require('peer'); exports.start`],
  ['module', `import peer from 'peer'; export const start`],
])('in a process of its own, a %s peer that pnpm has installed finds its own dependencies', async (type, head) => {
  const root = project(type, {
    ...installedPackage('embedded', { 'index.js': '' }),
    'package.json': { name: 'shop', type, dependencies: { embedded: '1' }, peerDependencies: { peer: '1' } },
    'index.js': `${head} = ({ http }) => http.handler('/', (_, response) => response.end(JSON.stringify(peer)));`,
  });
  const bundle = await startBundle(root, { process: {} });
  onTestFinished(() => bundle.stop());
  expect((await bundle.inject('/')).json()).toEqual([1, [2]]);
});
