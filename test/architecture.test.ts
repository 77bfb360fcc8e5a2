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

/** What each source file of a folder imports, for values and for types: a path from the root, or a package. */
async function importsOf(folder: string) {
  const files = readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).filter((it) =>
    it.endsWith('.ts'),
  );
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: files.map((file) => `${folder}/${file}`),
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
      const types = text.matchAll(/^(?:import|export) type [^;=]* from ('\.[^']+');$/gm);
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
