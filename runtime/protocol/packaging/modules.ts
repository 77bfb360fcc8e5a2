// The packer parses, so that a pod never has to. For each ES module it records the few edits that turn the source into
// the body of a function, and its imports and exports as data. The files themselves stay as they were written.

/** Where the {@link ModuleIndex} is in an artifact. */
export const MODULES_FILE = 'graft.modules.json';

/** The one name that edited code uses. It is as long as `import`, so `import()` and `import.meta` move no column. */
export const HOOK = '$graft';

/** The variable of a default export that has no name of its own. */
export const DEFAULT_VARIABLE = '$graftDefault';

/** Bundles import it for its types alone. */
export const TYPES_PACKAGE = 'graft-operator';

export interface ModuleIndex {
  /** By path. A file without an entry is CommonJS, and runs as it is. */
  modules: Record<string, ModuleRecord>;
  /** The folders of embedded packages that came with a native addon. */
  native: string[];
}

/** `text` takes the place of a range, which keeps its line breaks and at least its width. */
export type Edit = [start: number, end: number, text: string];

/** An edit widened a line (from 1) at a column (from 0) of the source. */
export type Shift = [line: number, column: number, width: number];

export interface ModuleRecord {
  /** JavaScript that stands for the file, when that is TypeScript or JSX. */
  code?: string;
  /** A source map, or the path of one. */
  map?: { sources: string[]; mappings: string; sourceRoot?: string } | string;
  edits?: Edit[];
  shifts?: Shift[];
  /** Present for an ES module. */
  linkage?: Linkage;
  /** Why the file cannot be loaded. */
  error?: { message: string; location: string };
}

export interface Linkage {
  /** In order of evaluation. */
  requests: ModuleRequest[];
  /** Each exported variable, and its exported names. `$graft.changed(i)` follows whatever assigns to the i-th. */
  exports: [variable: string, ...names: string[]][];
  /** Whether it awaits at its top level. */
  async?: true;
}

/** `null` stands for the whole namespace. */
export type Imported = string | null;

export interface ModuleRequest {
  specifier: string;
  /** `line:column` in the source, both from 1. */
  at: string;
  imports?: [imported: Imported, variable: string][];
  reexports?: [imported: Imported, name: string][];
  /** `export * from`. */
  star?: true;
}

/** The text to which edits refer. */
export function sourceText(content: Buffer): string {
  const text = content.toString();
  return text.startsWith('\uFEFF') ? text.slice(1) : text;
}

/** Whether a path is the bundle's own, and not an embedded dependency's. */
export function isOwn(path: string): boolean {
  return !/(^|\/)node_modules\//.test(path);
}
