// Decorator metadata depends on what a type's name stands for in another file, which only TypeScript's own compiler
// works out. It is given the package's sources and nothing else, so the result does not depend on what is installed.
import { createRequire } from 'node:module';
import { posix } from 'node:path';
import type { ts as Compiler } from '@ts-morph/common';
import { GraftError } from '../../../runtime/protocol/index.ts';
import type { ModuleRecord } from '../../../runtime/protocol/packaging/modules.ts';
import { type FileView, Resolver } from '../../../runtime/protocol/packaging/resolver.ts';
import { FAULTS } from '../package/faults.ts';
import type { PackageJson } from '../package/package-json.ts';
import type { Tsconfig } from '../project/tsconfig.ts';
import type { Format } from '../syntax/tree.ts';
import type { Finder } from './aliases.ts';
import { emitKeys, remembered, type Source } from './emit-cache.ts';
import { withoutTypeImports } from './type-imports.ts';

// The compiler alone loads sooner than the package around it. An import would first search it for exports.
const ts = createRequire(import.meta.url)('@ts-morph/common/dist/typescript.js') as typeof Compiler;

export interface Sources {
  /** The paths of the package's TypeScript, with its declarations. */
  sources: string[];
  view: FileView;
  config: Tsconfig;
  json: PackageJson;
  find: Finder;
  /** Takes the place of the one that the configuration implies. */
  format?: Format;
}

/** The options that bear on the JavaScript. */
const CARRIED =
  /^(module|target|strict|strictNullChecks|alwaysStrict|esModuleInterop|useDefineForClassFields|verbatimModuleSyntax|jsx\w*|reactNamespace)$/;

/** Any other global is looked up when the code runs. An alias of an array type is known only through these. */
const LIBRARY = { path: '/lib.graft.d.ts', text: 'interface Array<T> {} interface ReadonlyArray<T> {}' };

/** Compiles as `tsc` does, and so to CommonJS where that would: classes that inject each other rely on it. */
export function createEmitter(given: Sources): (path: string) => ModuleRecord {
  const rootNames = [LIBRARY.path, ...given.sources.map((path) => `/${path}`)];
  const options = optionsFor(given);
  const keys = emitKeys(describe(given), JSON.stringify([options, given.json]));
  let program: Compiler.Program | undefined;
  const emit = (path: string): ModuleRecord => {
    program ??= ts.createProgram({ rootNames, options, host: hostFor(given) });
    const file = program.getSourceFile(`/${path}`)!;
    const [fault] = program.getSyntacticDiagnostics(file);
    if (fault) {
      const { line, character } = file.getLineAndCharacterOfPosition(fault.start);
      const message = ts.flattenDiagnosticMessageText(fault.messageText, ' ');
      return { error: { message, location: `${path}:${line + 1}:${character + 1}` } };
    }
    let [code, map] = ['', '{}'];
    program.emit(file, (name, text) => (name.endsWith('.map') ? (map = text) : (code = text)));
    return {
      code: withoutTypeImports(code.replace(/\/\/# sourceMappingURL=.*$/, ''), given.json),
      map: { sources: [posix.basename(path)], mappings: JSON.parse(map).mappings },
    };
  };
  return (path) => remembered(keys.get(path)!, () => emit(path));
}

function describe({ sources, view, find }: Sources): Map<string, Source> {
  const resolver = new Resolver(view);
  const sourceAt = (path: string): Source => {
    const text = view.readText(path);
    const { importedFiles } = ts.preProcessFile(text, true, true);
    return {
      content: `${String(resolver.scope(posix.dirname(path))?.fields.type)} ${text}`,
      imports: importedFiles.map(({ fileName }) => find(fileName, path, 'import')?.path ?? ''),
      isAmbient: !/^(import|export)\s/m.test(text) || /\bdeclare\s+(global|module)\b/.test(text),
    };
  };
  return new Map(sources.map((path) => [path, sourceAt(path)]));
}

function carriedOptions(config: Tsconfig): Compiler.CompilerOptions {
  const carried = Object.entries(config.options).filter(([name]) => CARRIED.test(name));
  // A target from 2022 on gives the same code, and may be newer than this compiler.
  const isRecent = /^es20(2[2-9]|[3-9]\d)$/i.test(String(config.options['target']));
  const json = { ...Object.fromEntries(carried), ...(isRecent && { target: 'esnext' }) };
  const { options, errors } = ts.convertCompilerOptionsFromJson(json, '/');
  if (!errors[0]) return options;
  const message = `tsconfig.json is not valid: ${ts.flattenDiagnosticMessageText(errors[0].messageText, ' ')}`;
  throw new GraftError(FAULTS.TsconfigUnsupported, message, { location: 'tsconfig.json' });
}

function optionsFor({ config, format }: Sources): Compiler.CompilerOptions {
  const options = carriedOptions(config);
  const { ModuleKind, ScriptTarget, JsxEmit } = ts;
  const { target = ScriptTarget.ES5, jsx } = options;
  const asked = options.module ?? (target < ScriptTarget.ES2015 ? ModuleKind.CommonJS : ModuleKind.ESNext);
  const isNode = asked >= ModuleKind.Node16 && asked <= ModuleKind.NodeNext;
  const implied = asked === ModuleKind.CommonJS ? asked : ModuleKind.Preserve;
  const modules = {
    commonjs: ModuleKind.CommonJS,
    module: ModuleKind.Preserve,
    implied: isNode ? ModuleKind.NodeNext : implied,
  };
  return {
    strict: false,
    esModuleInterop: asked !== ModuleKind.CommonJS,
    useDefineForClassFields: target >= ScriptTarget.ES2022,
    ...options,
    module: modules[format ?? 'implied'],
    target: ScriptTarget.ES2022,
    jsx: jsx === JsxEmit.ReactJSX || jsx === JsxEmit.ReactJSXDev ? jsx : JsxEmit.React,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    preserveConstEnums: true,
    removeComments: true,
    sourceMap: true,
    newLine: ts.NewLineKind.LineFeed,
    // Nothing is written, but a source must not have the name of another's output.
    outDir: '/node_modules/out',
    allowJs: true,
    noLib: true,
    types: [],
  };
}

function hostFor({ view, find }: Sources): Compiler.CompilerHost {
  const fileExists = (name: string): boolean => view.isFile(name.slice(1));
  const readFile = (name: string): string | undefined => (fileExists(name) ? view.readText(name.slice(1)) : undefined);
  return {
    fileExists,
    readFile,
    getSourceFile(name, format) {
      const text = name === LIBRARY.path ? LIBRARY.text : readFile(name);
      return text === undefined ? undefined : ts.createSourceFile(name, text, format);
    },
    resolveModuleNameLiterals: (literals, importer) =>
      literals.map(({ text }) => {
        const path = find(text, importer.slice(1), 'import')?.path ?? '';
        const extension = /\.([cm]?ts|[jt]sx)$/.exec(path)?.[0];
        return { resolvedModule: extension ? { resolvedFileName: `/${path}`, extension } : undefined };
      }),
    jsDocParsingMode: ts.JSDocParsingMode.ParseNone,
    getDefaultLibFileName: () => LIBRARY.path,
    getCurrentDirectory: () => '/',
    getCanonicalFileName: (name) => name,
    useCaseSensitiveFileNames: () => true,
    getNewLine: () => '\n',
    writeFile() {},
  };
}
