// Compiles the sources into dist/ and copies the files that they read at run time. `npm run typecheck` checks types.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { bundleCli } from './bundle-cli.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { stdio: 'inherit' });
for (const folder of ['crds', 'runtime', 'operator', 'cli']) {
  cpSync(folder, `dist/${folder}`, { recursive: true, filter: (path) => !path.endsWith('.ts') });
}

// A pod starts sooner from one file than from a hundred. The watchdog looks for its thread beside its own code.
const main = 'dist/runtime/main.js';
buildSync({
  entryPoints: [main],
  outfile: main,
  allowOverwrite: true,
  bundle: true,
  // Bundles share Fastify with the pod, the NATS client loads only when needed, and the others load files or threads.
  external: ['fastify', '@nats-io/transport-node', 'pino', 'prom-client'],
  platform: 'node',
  format: 'esm',
});
cpSync('runtime/pod/watchdog-thread.js', 'dist/runtime/watchdog-thread.js');

// What runs in a bundle's own process. Node takes a preload only as CommonJS, which it also loads faster.
const child = { bundle: true, platform: 'node', packages: 'external', outdir: 'dist/runtime/child' };
const sources = (...names) => names.map((name) => `runtime/child/${name}.ts`);
buildSync({
  ...child,
  entryPoints: sources('preload', 'fetch-server', 'hooks', 'telemetry'),
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.filename': '__filename' },
});
buildSync({
  ...child,
  entryPoints: sources('bundle', 'default-export', 'hooks'),
  outExtension: { '.js': '.mjs' },
  format: 'esm',
});

await bundleCli();
chmodSync('dist/cli/main.js', 0o755);
