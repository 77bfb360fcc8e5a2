// Lets `npm start`, `npm test` and the rest work in a fresh clone: installs what is missing, then builds.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.log('Installing dependencies, which takes a minute or so the first time');
  execSync('npm ci --ignore-scripts --include=dev', { stdio: 'inherit' });
}
if (!process.argv.includes('--no-build')) await import('./build.js');
