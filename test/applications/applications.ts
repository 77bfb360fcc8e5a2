import { execFile } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

/**
 * Servers in `fixtures/` that know nothing of Graft. At `path`, each answers with `v1` and its variable GREETING.
 * The `v1` stands in `source`, and `entry` is the file that runs.
 */
export const APPLICATIONS = {
  express: { source: 'app.js' },
  koa: { source: 'app.js' },
  hono: { source: 'src/app.ts' },
  nest: { source: 'src/greeting.ts', entry: 'dist/main.js' },
  apollo: { source: 'app.js', path: '/?query=%7Btext%7D' },
  'socket-io': { source: 'app.js' },
  sveltekit: { source: 'src/routes/+page.server.js', entry: 'build/index.js' },
  next: { source: 'app/page.jsx', entry: '.next/standalone/server.js' },
  sharp: { source: 'app.js' },
  opentelemetry: { source: 'app.js' },
};

/** Those that the cluster tests run too. */
export const ON_CLUSTER = ['express', 'nest', 'next', 'sharp'];

/** A copy of an application, which is installed from the npm registry and built as its author would. */
export class Application {
  readonly directory: string;
  readonly #source: string;
  readonly #entry: string;

  constructor(name: string, directory: string) {
    const { source, entry = source } = APPLICATIONS[name];
    cpSync(new URL(`fixtures/${name}`, import.meta.url), directory, { recursive: true });
    [this.directory, this.#source, this.#entry] = [directory, source, entry];
  }

  async install() {
    await this.#npm('install', '--ignore-scripts', '--include=dev', '--no-audit', '--no-fund');
    await this.#npm('run', 'build', '--if-present');
  }

  /** Makes it answer with `v2`. */
  async update() {
    this.#edit(this.#source, (code) => code.replace('v1', 'v2'));
    await this.#npm('run', 'build', '--if-present');
  }

  /** Makes it throw as it starts. */
  break() {
    this.#edit(this.#entry, (code) => `throw new Error('the database is gone');\n${code}`);
  }

  #edit(file: string, change: (code: string) => string) {
    const path = join(this.directory, file);
    writeFileSync(path, change(readFileSync(path, 'utf8')));
  }

  #npm(...args: string[]) {
    const env = { ...process.env, NODE_ENV: 'production', NEXT_TELEMETRY_DISABLED: '1' };
    return promisify(execFile)('npm', args, { cwd: this.directory, env, timeout: 300_000 });
  }
}
