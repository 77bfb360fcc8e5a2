import { posix } from 'node:path';
import { isOwn, type ModuleRecord } from '../../runtime/protocol/packaging/modules.ts';
import { createLocator } from '../../runtime/protocol/packaging/positions.ts';
import { Resolver, type FileView } from '../../runtime/protocol/packaging/resolver.ts';
import type { Pace } from './pace.ts';
import { findReferences, type Reference } from './references.ts';
import { rewrite } from './rewrite.ts';
import { indexLines, parseSource, type Format, type ParseError } from './syntax.ts';
import { needsTranspiling, transpile } from './transpile.ts';

export interface Analysis {
  record: ModuleRecord;
  /** Found for the bundle's own code only. */
  references: Reference[];
}

/** Errs towards yes. A dependency's CommonJS that fails this test needs no edit, and is not parsed. */
const MAY_NEED_EDITS = /\bimport\s*[(./]|(^|[;})]|\*\/)[ \t]*(import|export)(\s*["'{*]|\s+[\w$])/m;

/** Analyses the code among `paths`. A file that does not parse gets an error, which matters only if it is loaded. */
export async function analyse(paths: Iterable<string>, files: FileView, pace: Pace): Promise<Map<string, Analysis>> {
  const resolver = new Resolver(files);
  const tsconfig = files.isFile('tsconfig.json') ? files.readText('tsconfig.json') : undefined;
  const analyses = new Map<string, Analysis>();
  for (const path of paths) {
    if (isOwn(path) && needsTranspiling(path)) {
      const record = await transpile(path, files.readText(path), tsconfig);
      analyses.set(
        path,
        record.code === undefined ? { record, references: [] } : inspect(path, record.code, formatByName(path), record),
      );
    } else if (/\.[cm]?js$/.test(path)) {
      const source = files.readText(path);
      const format = formatByName(path) ?? formatByPackage(path, resolver);
      if (isOwn(path)) analyses.set(path, inspect(path, source, format, mapOf(path, source, files)));
      else if (format === 'module' || MAY_NEED_EDITS.test(source))
        analyses.set(path, inspect(path, source, format, {}));
    }
    await pace();
  }
  return analyses;
}

function inspect(path: string, source: string, declared: Format | undefined, base: ModuleRecord): Analysis {
  try {
    const { program, format } = parseSource(source, declared);
    const lines = indexLines(source);
    const record = { ...base, ...rewrite(source, program, format, lines) };
    return { record, references: isOwn(path) ? findReferences(program, record.linkage, lines) : [] };
  } catch (error) {
    const { loc, message } = error as ParseError;
    if (!loc) throw error;
    // V8 has the last word on a dependency's CommonJS.
    if (!isOwn(path) && declared !== 'module') return { record: {}, references: [] };
    const location = createLocator(path, base.code === undefined ? {} : base, () => '')(loc.line, loc.column + 1);
    return { record: { error: { message: message.replace(/ \(\d+:\d+\)$/, ''), location } }, references: [] };
  }
}

function formatByName(path: string): Format | undefined {
  if (/\.m[jt]s$/.test(path)) return 'module';
  return /\.c[jt]s$/.test(path) ? 'commonjs' : undefined;
}

function formatByPackage(path: string, resolver: Resolver): Format | undefined {
  const type = resolver.scope(posix.dirname(path))?.fields.type;
  return type === 'module' || type === 'commonjs' ? type : undefined;
}

/** The source map of code that its author compiled. */
function mapOf(path: string, source: string, files: FileView): ModuleRecord {
  const comment = source.lastIndexOf('//# sourceMappingURL=');
  const url = comment < 0 ? undefined : /=(\S+)\s*$/y.exec(source.slice(source.indexOf('=', comment)))?.[1];
  if (url === undefined) return {};
  const file = posix.join(posix.dirname(path), url);
  if (files.isFile(file)) return { map: file };
  try {
    const { sources, mappings, sourceRoot } = JSON.parse(Buffer.from(url.split('base64,')[1]!, 'base64').toString());
    return { map: { sources, mappings, sourceRoot } };
  } catch {
    return {};
  }
}
