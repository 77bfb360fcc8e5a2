import type { Fault } from '../../runtime/protocol/index.ts';
import { isOwn, type ModuleRecord } from '../../runtime/protocol/packaging/modules.ts';
import { createLocator } from '../../runtime/protocol/packaging/positions.ts';
import { findReferences, type ImportSite } from './references.ts';
import { rewrite } from './rewrite.ts';
import { indexLines, parseSource, type Format, type ParseError } from './syntax/tree.ts';

export interface Analysis {
  record: ModuleRecord;
  /** Found for the bundle's own code, and for its siblings' TypeScript. */
  references: ImportSite[];
  /** What keeps the file from being compiled, where that is not the file's own fault. */
  refusal?: Fault;
}

/** Parses one JavaScript file, and adds to `base` what the loader needs to run it. */
export function inspect(path: string, source: string, declared: Format | undefined, base: ModuleRecord): Analysis {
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
