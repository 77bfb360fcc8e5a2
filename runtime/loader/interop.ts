// How `import` sees files that are not ES modules, and what depends on the version of Node.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import type { ArtifactFiles } from './artifact-files.ts';
import { emptyNamespace, type Namespace } from './bindings.ts';
import { hostRequire } from './commonjs.ts';
import type { Targets } from './targets.ts';

interface WebAssemblyApi {
  Module: { new (bytes: Uint8Array): object; imports(module: object): { module: string }[] };
  Instance: new (module: object, imports: object) => { exports: Namespace };
}

const [MAJOR = 0, MINOR = 0] = process.versions.node.split('.').map(Number);

/** Whether this Node has a feature that came to versions 22 and 24 in these minor releases. */
function hasFeature(minorOf22: number, minorOf24: number): boolean {
  return MAJOR > 24 || (MAJOR === 24 && MINOR >= minorOf24) || (MAJOR === 22 && MINOR >= minorOf22);
}

/** Newer versions also offer what a CommonJS file exports under this name. */
export const COMMONJS_ALIASES = MAJOR >= 23 ? ['module.exports'] : [];
export const META_MAIN = hasFeature(18, 2) ? { main: false } : {};

/** Whether the text of a CommonJS file, or of one that it passes on, exports a name. Node goes by this alone. */
export function declaresExport(files: ArtifactFiles, targets: Targets, path: string, name: string): boolean {
  const { parse } = hostRequire()('cjs-module-lexer') as typeof import('cjs-module-lexer');
  const paths = new Set([path]);
  try {
    for (const file of paths) {
      const { exports, reexports } = parse(files.record(file).code ?? files.readText(file));
      if (exports.includes(name)) return true;
      for (const specifier of reexports) {
        const target = targets.find(specifier, posix.dirname(file), 'require');
        if (target.kind === 'file') paths.add(target.path);
      }
    }
  } catch {
    // What cannot be read as CommonJS declares nothing.
  }
  return false;
}

/** Instantiates a WebAssembly file where this version of Node can import one, and otherwise fails as Node does. */
export function importWebAssembly(filename: string, importFrom: (specifier: string) => Namespace): Namespace {
  if (!hasFeature(19, 5)) {
    const error = new TypeError(`Unknown file extension ".wasm" for ${filename}`);
    throw Object.assign(error, { code: 'ERR_UNKNOWN_FILE_EXTENSION' });
  }
  const { Module, Instance } = (globalThis as unknown as { WebAssembly: WebAssemblyApi }).WebAssembly;
  const compiled = new Module(readFileSync(filename));
  const imports = Module.imports(compiled).map(({ module }) => [module, importFrom(module)]);
  return Object.assign(emptyNamespace(), new Instance(compiled, Object.fromEntries(imports)).exports);
}
