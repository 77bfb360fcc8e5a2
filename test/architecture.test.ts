import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import manifest from '../package.json' with { type: 'json' };

const root = fileURLToPath(new URL('..', import.meta.url));

const MAY_IMPORT = {
  crds: ['crds/'],
  runtime: ['runtime/'],
  operator: ['operator/', 'crds/', 'runtime/protocol/', 'runtime/base/'],
  cli: ['cli/', 'operator/', 'runtime/', 'crds/'],
};

/** The folders of `runtime/`, lowest first. Each may import only from the rows before its own. */
const RUNTIME_LAYERS = [
  ['api', 'protocol'],
  ['telemetry'],
  ['base', 'ipc'],
  ['http', 'loader', 'redaction'],
  ['artifacts', 'scope'],
  ['commands', 'config', 'coordination', 'events', 'health', 'services'],
  ['cutover'],
  ['components'],
  ['context'],
  ['deploy'],
  ['child', 'process'],
  ['host'],
  ['pod'],
  ['embed'],
  ['index.ts', 'init.sh', 'main.ts'],
];

const FOLDERS = ['crds', 'runtime', 'operator', 'cli', 'scripts', 'examples', 'test'];

const imported = new Map();

function importsOf(folder: string) {
  if (!imported.has(folder)) imported.set(folder, readImports(folder));
  return imported.get(folder);
}

/** What each source file of a folder imports, for values and for types: a path from the root, or a package. */
async function readImports(folder: string) {
  const files = readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).filter(
    (it) => /\.[cm]?[jt]s$/.test(it) && !/(^|\/)(node_modules|fixtures)\/|\.d\.ts$/.test(it),
  );
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: files.map((file) => ({ in: `${folder}/${file}`, out: file })),
    outdir: 'unused',
    write: false,
    metafile: true,
    format: 'esm',
    bundle: true,
    external: ['*'],
    logLevel: 'silent',
    plugins: [keepTypeImports],
  });
  return Object.entries(metafile.inputs).flatMap(([file, { imports }]) =>
    imports.map(({ path }) => {
      const own = path.startsWith('.');
      return { file, own, target: own ? posix.join(posix.dirname(file), path) : path };
    }),
  );
}

/** esbuild drops `import type`, so each one is repeated as an import for its effects. */
const keepTypeImports = {
  name: 'keep-type-imports',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const text = readFileSync(path, 'utf8');
      const types = text.matchAll(/^(?:import|export) (?:type |\{\s*type )[^;=]* from ('\.[^']+');$/gm);
      return { loader: 'ts', contents: [text, ...Array.from(types, ([, from]) => `import ${from};`)].join('\n') };
    });
  },
};

const packageOf = (specifier: string) => specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');

describe.each(Object.entries(MAY_IMPORT))('%s/', async (folder, allowed) => {
  const imports = await importsOf(folder);
  const ours = imports.filter(({ own, target }) => own && target !== 'package.json');
  const packages = imports.filter(({ own, target }) => !own && !isBuiltin(target) && !target.startsWith('<'));

  test(`imports only from ${allowed.join(', ')}`, () => {
    expect(ours.length).toBeGreaterThan(0);
    expect(ours.filter(({ target }) => !allowed.some((prefix) => target.startsWith(prefix)))).toEqual([]);
  });

  test('imports only packages that are installed with Graft', () => {
    expect(packages.filter(({ target }) => !Object.hasOwn(manifest.dependencies, packageOf(target)))).toEqual([]);
  });
});

test('the runtime knows nothing of Kubernetes', async () => {
  expect((await importsOf('runtime')).filter(({ target }) => target.startsWith('@kubernetes/'))).toEqual([]);
});

test('each folder of the runtime imports only from lower layers', async () => {
  const partOf = (path) => path.split('/')[1];
  const layerOf = (path) => RUNTIME_LAYERS.findIndex((row) => row.includes(partOf(path)));
  const crossing = (await importsOf('runtime')).filter(
    ({ file, own, target }) => own && partOf(file) !== partOf(target),
  );
  expect(readdirSync(join(root, 'runtime')).sort()).toEqual(RUNTIME_LAYERS.flat().sort());
  expect(crossing.filter(({ file, target }) => layerOf(target) >= layerOf(file))).toEqual([]);
});

/** A circle for each edge that closes one, in a depth-first walk. */
function circlesIn(edges) {
  const targets = new Map();
  for (const [from, to] of edges) if (from !== to) targets.set(from, (targets.get(from) ?? new Set()).add(to));
  const [circles, seen] = [[], new Set()];
  const visit = (node, path) => {
    if (path.includes(node)) circles.push([...path.slice(path.indexOf(node)), node].join(' -> '));
    if (seen.has(node)) return;
    seen.add(node);
    for (const next of targets.get(node) ?? []) visit(next, [...path, node]);
  };
  for (const node of targets.keys()) visit(node, []);
  return circles;
}

/** The two entries of their common folder through which one file reaches another. */
function siblings(file, target) {
  const [from, to] = [file.split('/'), target.split('/')];
  const depth = from.findIndex((name, index) => name !== to[index]) + 1;
  return [from, to].map((names) => names.slice(0, depth).join('/'));
}

const GRAPHS = {
  files: (file, target) => [file, target],
  'the folders that hold them': (file, target) => [posix.dirname(file), posix.dirname(target)],
  'folders with all that is below them': siblings,
};

test('the search for circles finds one of each kind', () => {
  const found = (...edges) => Object.values(GRAPHS).map((graph) => circlesIn(edges.map((edge) => graph(...edge))));
  expect(found(['a/x', 'a/y'], ['a/y', 'a/x'])[0]).toEqual(['a/x -> a/y -> a/x']);
  expect(found(['a/x', 'a/b/x'], ['a/b/y', 'a/y'])).toEqual([[], ['a -> a/b -> a'], []]);
  expect(found(['a/c/x', 'b/x'], ['b/y', 'a/d/x'])).toEqual([[], [], ['a -> b -> a']]);
});

test.each(Object.entries(GRAPHS))('no import circle runs through %s, type imports included', async (_, graph) => {
  const imports = (await Promise.all(FOLDERS.map(importsOf))).flat().filter(({ own }) => own);
  expect(circlesIn(imports.map(({ file, target }) => graph(file, target)))).toEqual([]);
});
