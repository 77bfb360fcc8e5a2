// A sibling is a package from another folder of the project. It is embedded as if it had been built and published.
import { isBuiltin } from 'node:module';
import { GraftError, type Peer } from '../../runtime/protocol/index.ts';
import { isRelative, Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { analyse } from './analyse.ts';
import { checkImports, checkSyntax, type OwnCode } from './check.ts';
import type { Analysis } from './inspect.ts';
import { readPackage } from './package/directory.ts';
import { admit, needsTranspiling, viewOf } from './package/files.ts';
import type { Pace } from './package/pace.ts';
import { LOCKFILES, type PackageJson } from './package/package-json.ts';
import type { Files } from './package/types.ts';
import type { Project } from './project/project.ts';
import { SIBLING_INDEX, siblingAnalyses, type SiblingIndex, siblingIndexes } from './sibling-index.ts';
import { createTranspiler, type Sibling } from './typescript/transpile.ts';

/**
 * Whether a bundle gets all other packages with `require`. Before Node 22.15, no hook sees the imports of an ES module
 * that is loaded in that way, so in a process of its own the siblings' TypeScript has to be CommonJS too.
 */
export function onlyRequires(analyses: ReadonlyMap<string, Analysis>): boolean {
  const references = [...analyses.values()].flatMap((analysis) => analysis.references);
  const modes = new Set(
    references.flatMap(({ specifier, mode }) => (isRelative(specifier) || isBuiltin(specifier) ? [] : mode)),
  );
  return modes.has('require') && !modes.has('import');
}

/** Reads each sibling once, however often it is reached. */
export function siblingReader(
  project: Project,
  isRequired: boolean,
  pace: Pace,
): (directory: string) => Promise<Files> {
  const read = new Map<string, Promise<Files>>();
  return (directory) => {
    if (!read.has(directory)) read.set(directory, readSibling(project, { directory, isRequired }, pace));
    return read.get(directory)!;
  };
}

/** Its files, with an index that holds the TypeScript which it offers, compiled by its own tsconfig.json. */
async function readSibling(project: Project, sibling: Sibling, pace: Pace): Promise<Files> {
  const { directory } = sibling;
  const files = admit((await readPackage(directory, { isSibling: true }, pace)).files);
  for (const name of LOCKFILES) files.delete(name);
  const json = project.packageJson(directory);
  const sources = offersTypeScript(json, files) ? [...files.keys()].filter(needsTranspiling).sort() : [];
  const analyses = await analyse(sources, viewOf(files), pace, createTranspiler(files, project, sibling));
  if (sources.length > 0 && !json['exports']) {
    files.set('package.json', Buffer.from(JSON.stringify({ ...json, exports: exportsOfAll(files) })));
  }
  const index: SiblingIndex = { from: project.shown(directory), analyses: [...analyses] };
  return files.set(SIBLING_INDEX, Buffer.from(JSON.stringify(index)));
}

/** One that offers only what it has built needs no compiler, though its sources lie beside that. */
function offersTypeScript(json: PackageJson, files: Files): boolean {
  const maps = JSON.stringify([json['exports'], json['imports']], (key, value) =>
    key === 'types' ? undefined : value,
  );
  if (json['exports']) return /(?<!\.d)\.([cm]?ts|[jt]sx)"|\*"[,}\]]/.test(maps);
  const entry = new Resolver(viewOf(files)).entry('.', '.', 'import');
  return entry.kind !== 'file' || needsTranspiling(entry.path);
}

/**
 * Within `node_modules`, a path without its extension never finds TypeScript. So a sibling that has no `exports` is
 * given a map of all the paths by which its files can be imported.
 */
function exportsOfAll(files: Files): Record<string, string> {
  const resolver = new Resolver(viewOf(files));
  const spellings = [...files.keys()].sort().flatMap((path) => {
    const [, stem, kind = ''] = /^(.+)\.(?:([cm]?)[jt]sx?|json)$/.exec(path) ?? [];
    return stem ? [stem, `${stem}.${kind}js`, stem.replace(/\/index$/, '')] : [];
  });
  const entries = ['.', ...spellings.map((path) => `./${path}`)].flatMap((subpath) => {
    const found = resolver.resolve(subpath, '.', 'require');
    return found.kind === 'file' && `./${found.path}` !== subpath ? [[subpath, `./${found.path}`]] : [];
  });
  return { ...Object.fromEntries(entries), './*': './*' };
}

/** Checks the bundle's imports, and follows them into its siblings' TypeScript. A fault there names the author's file. */
export function checkWithSiblings(roots: string[], own: OwnCode, peers: ReadonlyMap<string, Peer>): void {
  const indexes = siblingIndexes(own.files.keys(), viewOf(own.files));
  const code = { ...own, analyses: new Map([...own.analyses, ...siblingAnalyses(indexes)]) };
  try {
    if (indexes.size > 0) checkSyntax(roots, code);
    checkImports(roots, code, peers);
  } catch (error) {
    if (error instanceof GraftError) pointAtSibling(error, indexes);
    throw error;
  }
}

function pointAtSibling({ fault }: GraftError, indexes: ReadonlyMap<string, SiblingIndex>): void {
  // The deepest come first, as one sibling may be embedded beneath another.
  for (const [home, { from }] of [...indexes].sort(([a], [b]) => b.length - a.length)) {
    if (fault.location?.startsWith(`${home}/`)) fault.location = from + fault.location.slice(home.length);
    const missing = `Cannot find module '${home.split('node_modules/').at(-1)}`;
    if (!["'", '/'].some((next) => fault.message.startsWith(missing + next))) continue;
    fault.remedy = `Build ${from} first, since Graft runs no script. Or point its \`exports\` at its sources.`;
  }
}
