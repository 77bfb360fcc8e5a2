import { dirname, isAbsolute, join, resolve } from 'node:path';
import { parse, type ParseError, printParseErrorCode } from 'jsonc-parser';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS as PACKAGING } from '../../../runtime/protocol/packaging/faults.ts';
import { matchExports } from '../../../runtime/protocol/packaging/exports-map.ts';
import { FAULTS } from '../package/faults.ts';
import { type Project, valueAt } from './project.ts';

/** A tsconfig.json with all that it extends. */
export interface Tsconfig {
  /** Its `compilerOptions`. The paths in `baseUrl` and `rootDirs` are absolute. */
  options: Record<string, unknown>;
  /** The file that set each option. */
  origins: Record<string, string>;
  /** The folder of the file that began the chain, which `${configDir}` stands for. */
  folder: string;
  /** Says which file it extends that is not there. */
  gap?: GraftError;
}

const MAX_FILES = 64;

/** The configuration of a package's TypeScript: its own tsconfig.json, or else the nearest in its workspace. */
export async function readTsconfig(project: Project, directory: string): Promise<Tsconfig> {
  const path = nearest(project, directory, project.rootOf(directory));
  const config: Tsconfig = { options: {}, origins: {}, folder: path ? dirname(path) : directory };
  let count = 0;
  const add = async (file: string, chain: string[]): Promise<void> => {
    if (chain.includes(file)) throw unusable(project, file, 'extends itself');
    if (++count > MAX_FILES) throw unusable(project, path!, `extends more than ${MAX_FILES} files`);
    const json = readJson(project, file);
    for (const base of [valueAt(json, 'extends') ?? []].flat()) {
      if (typeof base !== 'string') throw unusable(project, file, 'has an `extends` that is not a path');
      const found = await findBase(project, base, dirname(file), directory);
      if (found) await add(project.real(found), [...chain, file]);
      else config.gap ??= missingBase(project, file, base);
    }
    for (const [name, value] of Object.entries(valueAt(json, 'compilerOptions') ?? {})) set(config, name, value, file);
  };
  if (path) await add(sourcesConfig(project, path), []);
  return config;
}

/** A path as an option gives it, from a folder. */
export function optionPath(config: Tsconfig, folder: string, path: unknown): string {
  return resolve(
    folder,
    String(path)
      .replaceAll('\\', '/')
      .replace('${configDir}', () => config.folder),
  );
}

function set(config: Tsconfig, name: string, value: unknown, file: string): void {
  const absolute = (path: unknown): string => optionPath(config, dirname(file), path);
  config.origins[name] = file;
  if (value === null) delete config.options[name];
  else if (name === 'baseUrl') config.options[name] = absolute(value);
  else config.options[name] = name === 'rootDirs' ? [value].flat().map(absolute) : value;
}

function nearest(project: Project, folder: string, root: string): string | undefined {
  const path = join(folder, 'tsconfig.json');
  if (project.has(path)) return path;
  return folder === root ? undefined : nearest(project, dirname(folder), root);
}

/** Nx and Vite write a tsconfig.json that has no files, and refers to one beside it for the sources and one for tests. */
function sourcesConfig(project: Project, path: string): string {
  const json = readJson(project, path);
  const listed = ['files', 'include'].map((key) => valueAt(json, key));
  if (!Array.isArray(listed[0]) || listed.flat().some(Boolean)) return path;
  const references = [valueAt(json, 'references')].flat().map((it) => resolve(dirname(path), `${valueAt(it, 'path')}`));
  const isForSources = (file: string): boolean =>
    dirname(file) === dirname(path) && !/\.(spec|test|e2e)\.json$/.test(file) && project.has(file);
  return references.find(isForSources) ?? path;
}

async function findBase(project: Project, base: string, from: string, directory: string): Promise<string | undefined> {
  const specifier = base.replaceAll('\\', '/');
  const fileAt = (path: string): string | undefined =>
    [path, `${path}.json`, join(path, 'tsconfig.json')].find((candidate) => project.has(candidate));
  if (/^\.\.?(\/|$)/.test(specifier) || isAbsolute(specifier)) return fileAt(resolve(from, specifier));
  const [, name = '', rest = ''] = /^((?:@[^/]+\/)?[^/]+)(.*)$/s.exec(specifier) ?? [];
  const home = installed(project, name, from) ?? (await project.membersAround(directory)).get(name);
  if (home === undefined) return undefined;
  const { exports, tsconfig } = project.packageJson(home);
  const exported = exports ? matchExports(exports, `.${rest}`, 'require') : undefined;
  if (exported?.endsWith('.json')) return fileAt(join(home, exported));
  return fileAt(join(home, rest || (typeof tsconfig === 'string' ? tsconfig : 'tsconfig.json')));
}

function installed(project: Project, name: string, folder: string): string | undefined {
  const home = join(folder, 'node_modules', name);
  if (project.has(join(home, 'package.json'))) return home;
  return dirname(folder) === folder ? undefined : installed(project, name, dirname(folder));
}

function readJson(project: Project, file: string): unknown {
  const text = project.readText(file)!;
  const errors: ParseError[] = [];
  const json: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (!errors[0]) return json;
  const lines = text.slice(0, errors[0].offset).split('\n');
  const message = `${project.shown(file)} is not valid JSON: ${printParseErrorCode(errors[0].error)}`;
  const location = `${project.shown(file)}:${lines.length}:${lines.at(-1)!.length + 1}`;
  throw new GraftError(PACKAGING.SourceSyntax, message, { location });
}

function missingBase(project: Project, file: string, base: string): GraftError {
  const location = project.shown(file);
  return new GraftError(FAULTS.TsconfigIncomplete, `${location} extends ${base}, which is not there`, { location });
}

export function unusable(project: Project, file: string, problem: string): GraftError {
  const location = project.shown(file);
  return new GraftError(FAULTS.TsconfigUnsupported, `${location} ${problem}`, { location });
}
