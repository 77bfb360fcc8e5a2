import fs from 'node:fs';
import path from 'node:path';
import url from 'node:url';
import { promisify } from 'node:util';
import { copyOf, type Members, wrapped } from './copies.ts';
import type { Settings } from './settings.ts';

const DIRECTORY = Symbol('working directory');

const ONE_PATH =
  `access appendFile chmod chown createReadStream createWriteStream exists lchmod lchown lstat lutimes mkdir
  mkdtemp mkdtempDisposable open openAsBlob opendir readdir readFile readlink realpath rm rmdir stat statfs truncate unlink
  unwatchFile utimes watch watchFile writeFile`.split(/\s+/);

/** Which arguments of each function of `node:fs` are relative to the working directory. */
const PATH_ARGUMENTS: [string, number[]][] = [
  ...ONE_PATH.map((name): [string, number[]] => [name, [0]]),
  ...['copyFile', 'cp', 'link', 'rename'].map((name): [string, number[]] => [name, [0, 1]]),
  ['symlink', [1]],
];

/** The working directory of one load, and the built-in modules that follow it. The process's own never changes. */
export class WorkingDirectory {
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Undefined until the load has changed it. */
  get changed(): string | undefined {
    return this.#settings.get(DIRECTORY) as string | undefined;
  }

  change(directory: string): void {
    const real = fs.realpathSync.native(this.locate(directory));
    // With the trailing dot, a file fails as it does in `chdir`.
    fs.accessSync(`${real}${path.sep}.`, fs.constants.X_OK);
    this.#settings.set(DIRECTORY, real);
  }

  /** Makes a relative path absolute, and leaves all else alone. It does not normalise, since `..` may follow a link. */
  locate<Value>(value: Value): Value | string {
    const directory = this.changed;
    if (directory === undefined || (typeof value !== 'string' && !Buffer.isBuffer(value))) return value;
    const text = String(value);
    return text === '' || path.isAbsolute(text) ? value : `${directory}${path.sep}${text}`;
  }

  /** Copies `node:fs` or `node:fs/promises`. */
  fs(real: object): Members {
    const copy = copyOf(real);
    for (const [base, positions] of PATH_ARGUMENTS) {
      const locate = (args: unknown[]): unknown[] =>
        this.changed === undefined ? args : args.map((arg, at) => (positions.includes(at) ? this.locate(arg) : arg));
      for (const name of [base, `${base}Sync`]) {
        if (typeof copy[name] === 'function') copy[name] = wrapped(real, name, locate, ['native', promisify.custom]);
      }
    }
    for (const name of ['glob', 'globSync']) {
      if (name in real) copy[name] = wrapped(real, name, (args) => this.#globArguments(args));
    }
    return copy;
  }

  path(): Members {
    const resolve = (...parts: string[]): string => {
      const directory = this.changed;
      return directory === undefined ? path.resolve(...parts) : path.resolve(directory, ...parts);
    };
    const relative = (from: string, to: string): string =>
      path.relative(this.locate(from === '' ? '.' : from), this.locate(to === '' ? '.' : to));
    const copy = copyOf(path, { resolve, relative });
    return Object.assign(copy, { [path.sep === '/' ? 'posix' : 'win32']: copy });
  }

  url(): Members {
    return copyOf(url, {
      pathToFileURL: wrapped(url, 'pathToFileURL', ([file, ...rest]) => [this.locate(file), ...rest]),
    });
  }

  #globArguments(args: unknown[]): unknown[] {
    if (this.changed === undefined) return args;
    const options = args.find((arg, at) => at === 1 && typeof arg === 'object') as { cwd?: unknown } | undefined;
    const callback = args.filter((arg) => typeof arg === 'function');
    return [args[0], { ...options, cwd: this.locate(options?.cwd ?? '.') }, ...callback];
  }
}
