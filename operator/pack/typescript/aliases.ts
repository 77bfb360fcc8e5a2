// tsconfig's aliases are resolved as the code is packed, and the compiled code names the files. A pod needs no tsconfig.
import { isBuiltin } from 'node:module';
import { dirname, join, posix } from 'node:path';
import type { AnyNode } from 'acorn';
import type { Mode } from '../../../runtime/protocol/packaging/exports-map.ts';
import { isOwn } from '../../../runtime/protocol/packaging/modules.ts';
import { type FileView, isRelative, Resolver } from '../../../runtime/protocol/packaging/resolver.ts';
import type { PackageJson } from '../package/package-json.ts';
import { pathFrom } from '../project/project.ts';
import { optionPath, type Tsconfig } from '../project/tsconfig.ts';
import { editCode, type Replacement } from '../syntax/edits.ts';

/** Finds the file of the package that an import leads to, and tells whether it took an alias to get there. */
export type Finder = (
  specifier: string,
  importer: string,
  mode: Mode,
) => { path: string; isAlias: boolean } | undefined;

export function hasAliases({ options }: Tsconfig): boolean {
  return ['paths', 'baseUrl', 'rootDirs'].some((name) => name in options);
}

export function packageNameOf(specifier: string): string {
  return /^(@[^/]+\/)?[^/]*/.exec(specifier)![0];
}

export function isDeclared(json: PackageJson, name: string): boolean {
  return Object.hasOwn({ ...json.peerDependencies, ...json.optionalDependencies, ...json.dependencies }, name);
}

/** An alias that leads to no code in the package is passed over, so one for a sibling leaves the import to that. */
export function createFinder(config: Tsconfig, directory: string, files: FileView, json: PackageJson): Finder {
  const resolver = new Resolver(files);
  const own = (specifier: string, folder: string, mode: Mode): string | undefined => {
    const found = resolver.resolve(specifier, folder, mode);
    return found.kind === 'file' && isOwn(found.path) && !/\.d\.[cm]?ts$/.test(found.path) ? found.path : undefined;
  };
  return (specifier, importer, mode) => {
    const plain = own(specifier, posix.dirname(importer), mode);
    if (isBuiltin(specifier)) return undefined;
    if (plain) return { path: plain, isAlias: false };
    const targets = isRelative(specifier)
      ? inOtherRoots(config, join(directory, posix.dirname(importer), specifier))
      : aliasTargets(config, specifier, json);
    const path = targets.map((target) => own(`./${pathFrom(directory, target)}`, '.', mode)).find(Boolean);
    return path === undefined ? undefined : { path, isAlias: true };
  };
}

/** As in TypeScript, a whole match wins, and then the pattern with the longest start. */
function aliasTargets(config: Tsconfig, specifier: string, json: PackageJson): string[] {
  const { baseUrl, paths = {} } = config.options as { baseUrl?: string; paths?: Record<string, unknown> };
  const matches = Object.entries(paths).flatMap(([pattern, targets]) => {
    const [start = '', end] = pattern.split('*');
    if (end === undefined) return pattern === specifier ? [{ targets, rank: Infinity, wildcard: '' }] : [];
    const fits = specifier.length >= pattern.length - 1 && specifier.startsWith(start) && specifier.endsWith(end);
    return fits
      ? [{ targets, rank: start.length, wildcard: specifier.slice(start.length, specifier.length - end.length) }]
      : [];
  });
  const [best] = matches.sort((a, b) => b.rank - a.rank);
  // A file that happens to have a dependency's name, such as redis.ts, does not hide it from Node.
  if (!best?.rank && isDeclared(json, packageNameOf(specifier))) return [];
  if (!best) return baseUrl === undefined ? [] : [join(baseUrl, specifier)];
  const base = baseUrl ?? dirname(config.origins['paths']!);
  return [best.targets].flat().map((target) =>
    optionPath(
      config,
      base,
      String(target).replace('*', () => best.wildcard),
    ),
  );
}

function inOtherRoots({ options }: Tsconfig, path: string): string[] {
  const roots = (options['rootDirs'] ?? []) as string[];
  const [below] = roots
    .map((root) => pathFrom(root, path))
    .filter((rest) => !rest.startsWith('..'))
    .sort((a, b) => a.length - b.length);
  return below === undefined ? [] : roots.map((root) => join(root, below));
}

/**
 * Puts a file's exact path in place of each alias. With `all`, does so for every import of the package's own files,
 * which a sibling needs: it lies in `node_modules`, where no extension of TypeScript is guessed.
 */
export function withSpecifiers(code: string, importer: string, find: Finder, all: boolean): string {
  return editCode(code, (nodes) =>
    nodes.flatMap((node): Replacement[] => {
      const { source, mode = 'import' } = importOf(node) ?? {};
      if (source?.type !== 'Literal' || typeof source.value !== 'string') return [];
      const found = find(source.value, importer, mode);
      if (!found || !(found.isAlias || all)) return [];
      const path = posix.relative(`/${posix.dirname(importer)}`, `/${found.path}`).replace(/^(?!\.\.\/)/, './');
      return [[source, JSON.stringify(mode === 'import' ? path.replace(/[%?#]/g, encodeURIComponent) : path)]];
    }),
  );
}

export function importOf(node: AnyNode): { source: AnyNode | null | undefined; mode: Mode } | undefined {
  if ('source' in node) return { source: node.source, mode: 'import' };
  if (node.type !== 'CallExpression') return undefined;
  const { callee } = node;
  const isResolve = callee.type === 'MemberExpression' && isNamed(callee.property, 'resolve');
  return isNamed(isResolve ? callee.object : callee, 'require')
    ? { source: node.arguments[0], mode: 'require' }
    : undefined;
}

export function isNamed(node: AnyNode, name: string): boolean {
  return node.type === 'Identifier' && node.name === name;
}
