import { posix } from 'node:path';
import type { TransformFailure } from 'esbuild';
import { type Fault, GraftError } from '../../../runtime/protocol/index.ts';
import { isOwn, type ModuleRecord } from '../../../runtime/protocol/packaging/modules.ts';
import { needsTranspiling, viewOf } from '../package/files.ts';
import type { Files } from '../package/types.ts';
import type { Project } from '../project/project.ts';
import { readTsconfig, type Tsconfig, unusable } from '../project/tsconfig.ts';
import type { Format } from '../syntax/tree.ts';
import { createFinder, hasAliases, withSpecifiers } from './aliases.ts';

/** `refusal` is why the file cannot be compiled, where that is not its own fault. Its record then has an error too. */
export type Transpiled = { record: ModuleRecord; refusal?: Fault };

/** Turns a TypeScript or JSX file into JavaScript that the oldest supported Node runs. Types are not checked. */
export type Transpiler = (path: string) => Promise<Transpiled>;

/** Errs towards yes. It passes over the tags of a doc comment, addresses, and the scopes of packages. */
const DECORATOR = /@(?<![\w'"`]@)(?<!\*[ \t]{0,8}@)[\p{L}_$]/u;

/** Graft runs these in any TypeScript, though CommonJS cannot have them. */
const NEEDS_MODULE = /\bimport\.meta\b|^((export )?(const|let) [^=\n]+= )?await /m;

export interface Sibling {
  directory: string;
  /** Asks for CommonJS, which it gets unless its code cannot be that. */
  isRequired: boolean;
}

let esbuild: Promise<typeof import('esbuild')> | undefined;

/** For the bundle, or for a sibling. The configuration is read when the first file needs it. */
export function createTranspiler(files: Files, project: Project, sibling?: Sibling): Transpiler {
  let prepared: Promise<(path: string) => Promise<ModuleRecord>> | undefined;
  return async (path) => {
    try {
      return { record: await (await (prepared ??= prepare(files, project, sibling)))(path) };
    } catch (error) {
      if (!(error instanceof GraftError)) throw error;
      return { record: { error: { message: error.message, location: path } }, refusal: error.fault };
    }
  };
}

async function prepare(
  files: Files,
  project: Project,
  sibling: Sibling | undefined,
): Promise<(path: string) => Promise<ModuleRecord>> {
  const { directory } = sibling ?? project;
  const view = viewOf(files);
  const config = await readTsconfig(project, directory);
  checkOptions(config, project);
  const json = project.packageJson(directory);
  const find = createFinder(config, directory, view, json);
  const sources = [...files.keys()].filter((path) => isOwn(path) && /\.([cm]?ts|[jt]sx)$/.test(path));
  const isDecorated = (path: string): boolean => needsTranspiling(path) && DECORATOR.test(view.readText(path));
  const needsModule = (): boolean => sources.some((path) => NEEDS_MODULE.test(view.readText(path)));
  const format = sibling?.isRequired && !needsModule() ? 'commonjs' : undefined;
  const withMetadata =
    config.options['emitDecoratorMetadata'] === true && sources.some(isDecorated)
      ? (await import('./metadata.ts')).createEmitter({
          sources,
          view,
          config,
          json,
          find,
          format: needsModule() ? 'module' : format,
        })
      : undefined;
  const isSibling = sibling !== undefined;
  return async (path) => {
    // Without all of its configuration, only code whose meaning hardly depends on that is compiled.
    if (config.gap && (path.endsWith('x') || isDecorated(path))) throw config.gap;
    if (config.gap) project.warn(config.gap.message, config.gap.fault);
    const record = withMetadata?.(path) ?? (await stripTypes(path, view.readText(path), config, format));
    if (record.code === undefined || !(isSibling || hasAliases(config))) return record;
    return { ...record, code: withSpecifiers(record.code, path, find, isSibling) };
  };
}

/** Refuses the options that change what the code does, and are not carried out here. */
function checkOptions({ options, origins }: Tsconfig, project: Project): void {
  const listed = (name: string): unknown[] => [options[name] ?? []].flat();
  const problems = {
    emitDecoratorMetadata:
      Boolean(options['emitDecoratorMetadata']) &&
      !(options['emitDecoratorMetadata'] === true && options['experimentalDecorators'] === true) &&
      'sets emitDecoratorMetadata, which takes effect only if it and experimentalDecorators are both true',
    moduleSuffixes: listed('moduleSuffixes').some(Boolean) && 'sets moduleSuffixes, which Graft does not support',
    plugins:
      listed('plugins').some((plugin) => isTransformer(Object(plugin).transform)) &&
      'has a transformer in plugins, and packing runs none of the code of a package',
  };
  const [name, problem] = Object.entries(problems).find(([, found]) => found) ?? [];
  if (name && problem) throw unusable(project, origins[name]!, problem);
}

/** One transformer only does for `paths` what is done here anyway. */
function isTransformer(name: unknown): boolean {
  return typeof name === 'string' && name !== 'typescript-transform-paths';
}

async function stripTypes(path: string, source: string, { options }: Tsconfig, format?: Format): Promise<ModuleRecord> {
  const { transform } = await (esbuild ??= import('esbuild'));
  try {
    const { code, map } = await transform(source, {
      loader: path.endsWith('x') ? 'tsx' : 'ts',
      format: path.endsWith('.cts') || (format === 'commonjs' && !path.endsWith('.mts')) ? 'cjs' : undefined,
      target: 'node20.19',
      charset: 'utf8',
      sourcefile: posix.basename(path),
      sourcemap: 'external',
      sourcesContent: false,
      tsconfigRaw: JSON.stringify({ compilerOptions: options }),
      logLevel: 'silent',
    });
    return { code, map: { sources: [posix.basename(path)], mappings: JSON.parse(map).mappings } };
  } catch (error) {
    const [first] = (error as Partial<TransformFailure>).errors ?? [];
    if (!first?.location) throw error;
    const { file, line, column, lineText } = first.location;
    // esbuild counts columns in bytes.
    const characters = Buffer.from(lineText).subarray(0, column).toString().length;
    const location = file === '<tsconfig.json>' ? 'tsconfig.json' : `${path}:${line}:${characters + 1}`;
    return { error: { message: first.text, location } };
  }
}
