import { posix } from 'node:path';
import { isOwn, type ModuleRecord } from '../../runtime/protocol/packaging/modules.ts';
import { Resolver, type FileView } from '../../runtime/protocol/packaging/resolver.ts';
import { inspect, type Analysis } from './inspect.ts';
import { inspectOnThread } from './inspector.ts';
import { needsTranspiling } from './package/files.ts';
import type { Pace } from './package/pace.ts';
import { siblingAnalyses, siblingIndexes } from './sibling-index.ts';
import type { Format } from './syntax/tree.ts';
import type { Transpiler } from './typescript/transpile.ts';

/** From this many characters, parsing would hold up the event loop for more than some tens of milliseconds. */
const LARGE_SOURCE = 200_000;

/** Errs towards yes. A dependency's CommonJS that fails this test needs no edit, and is not parsed. */
const MAY_NEED_EDITS = /\bimport\s*[(./]|(^|[;})]|\*\/)[ \t]*(import|export)(\s*["'{*]|\s+[\w$])/m;

/** Analyses the code among `paths`. A file that does not parse gets an error, which matters only if it is loaded. */
export async function analyse(
  given: Iterable<string>,
  files: FileView,
  pace: Pace,
  transpile?: Transpiler,
): Promise<Map<string, Analysis>> {
  const resolver = new Resolver(files);
  const paths = [...given];
  const analyses = new Map(siblingAnalyses(siblingIndexes(paths, files)));
  const analyseOne = async (path: string): Promise<Analysis | undefined> => {
    if (transpile && isOwn(path) && needsTranspiling(path)) {
      const { record, refusal } = await transpile(path);
      return record.code === undefined
        ? { record, references: [], refusal }
        : parse(path, record.code, formatByName(path), record);
    }
    if (!/\.[cm]?js$/.test(path)) return undefined;
    const source = files.readText(path);
    const format = formatByName(path) ?? formatByPackage(path, resolver);
    if (isOwn(path)) return parse(path, source, format, mapOf(path, source, files));
    return format === 'module' || MAY_NEED_EDITS.test(source) ? parse(path, source, format, {}) : undefined;
  };
  for (const path of paths) {
    const analysis = await analyseOne(path);
    if (analysis) analyses.set(path, analysis);
    await pace();
  }
  return analyses;
}

/** The records that say anything, sorted by path. */
export function recordsOf(analyses: ReadonlyMap<string, Analysis>): [string, ModuleRecord][] {
  const records = Array.from(analyses, ([path, { record }]): [string, ModuleRecord] => [path, record]);
  return records.filter(([, record]) => Object.keys(record).length > 0).sort(([a], [b]) => (a < b ? -1 : 1));
}

function parse(...job: Parameters<typeof inspect>): Analysis | Promise<Analysis> {
  const [, source] = job;
  return source.length < LARGE_SOURCE ? inspect(...job) : inspectOnThread(job);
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
