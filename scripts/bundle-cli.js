// A command would find and read some 500 modules as it starts. This joins most of them into a few dozen files.
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { build, transformSync } from 'esbuild';

const FOLDER = 'dist/cli';

/** The libraries of many small files that most commands load. All others stay where npm has put them. */
const JOINED = ['commander', 'minimatch', 'semver', 'yaml', 'zod'];

/** Modules find files, threads and programs from their own place, so `import.meta.url` must go on naming that. */
const keepPlaces = {
  name: 'keep-places',
  setup(bundler) {
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      const text = readFileSync(path, 'utf8');
      if (!text.includes('import.meta.url')) return undefined;
      const place = JSON.stringify(relative(FOLDER, path).replaceAll('\\', '/'));
      const { code } = transformSync(text, { define: { 'import.meta.url': 'ownUrl' } });
      return { contents: `const ownUrl = new URL(${place}, import.meta.url).href;\n${code}` };
    });
  },
};

export async function bundleCli() {
  const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  await build({
    entryPoints: [`${FOLDER}/main.js`],
    outdir: FOLDER,
    allowOverwrite: true,
    bundle: true,
    // Each command still loads only what it needs.
    splitting: true,
    chunkNames: 'chunk-[hash]',
    external: Object.keys(dependencies).filter((name) => !JOINED.includes(name)),
    platform: 'node',
    format: 'esm',
    // For the libraries in CommonJS, which require Node's own modules.
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
    plugins: [keepPlaces],
  });
}
