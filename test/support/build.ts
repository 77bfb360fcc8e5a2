// Processes that tests start run from dist/, where they start several times sooner than through a TypeScript loader.
import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const BUILT_CLI = join(ROOT, 'dist/cli/main.js');
export const BUILT_RUNTIME = join(ROOT, 'dist/runtime/main.js');

const modified = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Vitest calls this before a run, so that a test never meets a build that is older than the sources. */
export function setup() {
  const sources = ['crds', 'runtime', 'operator', 'cli'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(ROOT, folder, file)),
  );
  const built = modified(BUILT_RUNTIME);
  if (sources.some((file) => modified(file) > built))
    execFileSync(process.execPath, [join(ROOT, 'scripts/build.js')], { stdio: 'inherit' });
}
