// Compiles the sources into dist/ and copies the files that they read at run time. `npm run typecheck` checks types.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { stdio: 'inherit' });
for (const folder of ['crds', 'runtime', 'operator', 'cli'].filter((name) => existsSync(name))) {
  cpSync(folder, `dist/${folder}`, { recursive: true, filter: (path) => !path.endsWith('.ts') });
}
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755);
