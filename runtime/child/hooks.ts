// Lets Node's own loader run TypeScript and find peers. Before Node 22.15, a thread of Node's loads this file again.
import Module, { type LoadHook, type ResolveFnOutput, type ResolveHook } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { PackageHome } from '../ipc/types.ts';
import { Packages } from './packages.ts';

/** The parts of the CommonJS loader that tools have always replaced. */
interface CommonJsLoader {
  _resolveFilename(specifier: string, parent: Module | undefined, ...rest: unknown[]): string;
  _extensions: Record<string, (module: Module & { _compile(...parameters: unknown[]): void }, file: string) => void>;
}

let packages: Packages;

export function initialize(homes: PackageHome[]): void {
  packages = new Packages(homes);
}

function canonical(resolved: ResolveFnOutput): ResolveFnOutput {
  if (!resolved.url.startsWith('file:')) return resolved;
  const url = new URL(resolved.url);
  return { ...resolved, url: pathToFileURL(packages.canonical(fileURLToPath(url))).href + url.search + url.hash };
}

export const resolve: ResolveHook = (specifier, context, next) => {
  const { parentURL, conditions } = context;
  const mode = [...conditions].includes('require') ? 'require' : 'import';
  const file = parentURL?.startsWith('file:') && packages.resolve(specifier, fileURLToPath(parentURL), mode);
  if (!file) {
    const resolved = next(specifier, context);
    return 'then' in resolved ? resolved.then(canonical) : canonical(resolved);
  }
  const needsType = mode === 'import' && file.endsWith('.json');
  return {
    url: pathToFileURL(packages.canonical(file)).href,
    shortCircuit: true,
    ...(needsType && { importAttributes: { type: 'json' } }),
  };
};

export const load: LoadHook = (url, context, next) => {
  const found = url.startsWith('file:') && packages.transpiled(fileURLToPath(url));
  return found ? { ...found, shortCircuit: true } : next(url, context);
};

export function installHooks(homes: PackageHome[]): void {
  initialize(homes);
  useSourceMaps(homes.some(({ wires, plainDependencies }) => wires && !plainDependencies));
  hookRequire(Module as unknown as CommonJsLoader);
  const { registerHooks } = Module as { registerHooks?(hooks: object): void };
  if (registerHooks) registerHooks({ resolve, load });
  else Module.register('./hooks.mjs', pathToFileURL(import.meta.filename), { data: homes });
}

/** Node reads each source map as it loads the file, and dependencies publish hundreds. Newer versions can leave those out. */
function useSourceMaps(nodeModules: boolean): void {
  const { setSourceMapsSupport } = Module as { setSourceMapsSupport?(enabled: boolean, options: object): void };
  if (!setSourceMapsSupport) process.setSourceMapsEnabled(true);
  else if (!process.sourceMapsEnabled) setSourceMapsSupport(true, { nodeModules, generatedCode: true });
}

function hookRequire(loader: CommonJsLoader): void {
  const resolveFilename = loader._resolveFilename.bind(loader);
  loader._resolveFilename = (specifier, parent, ...rest) =>
    packages.canonical(
      (parent?.filename && packages.resolve(specifier, parent.filename, 'require')) ||
        resolveFilename(specifier, parent, ...rest),
    );
  // Node gives this one the files whose extensions it does not know.
  const loadScript = loader._extensions['.js']!;
  loader._extensions['.js'] = (module, file) => {
    const found = packages.transpiled(file);
    if (found) module._compile(found.source, file, found.format);
    else loadScript(module, file);
  };
}
