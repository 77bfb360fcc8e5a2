import { setFlagsFromString } from 'node:v8';
import { constants, Script } from 'node:vm';
import { HOOK, type Edit, type Linkage } from '../protocol/packaging/modules.ts';

/** The text before and after a module's own. It makes a function of the module's scope, which gives {@link Instance}. */
export type Wrapping = readonly [before: string, after: string];

/** The function that `head` opens, and one that assigns the replaceable variables around it. */
export type Instance = [module: Function, assign: (values: object) => void];

export interface ScriptNames {
  /** The file on disk, which call sites report. */
  filename: string;
  /** The name that the text of a stack shows. */
  scriptName: string;
}

export const COMMONJS_HEAD = 'function (exports, require, module, __filename, __dirname) {';

/**
 * An ES module is a generator. Up to its `yield` it only hands over a getter for each export and a setter for each
 * import, so that, as in Node, functions are hoisted and a cycle is linked before any of it runs.
 */
export function moduleHead({ requests, exports, async }: Linkage): string {
  const variables = requests.flatMap(({ imports = [] }) => imports.map(([, variable]) => variable));
  const declaration = variables.length > 0 ? `let ${variables.join()};` : '';
  const getters = exports.map(([variable]) => `() => ${variable}`);
  const setters = variables.map((variable) => `(${HOOK}) => { ${variable} = ${HOOK}; }`);
  const link = `${HOOK}.link([${getters.join()}], [${setters.join()}]);`;
  return `${async ? 'async ' : ''}function* () { 'use strict'; ${declaration} ${link} yield;`;
}

let isCacheOff = false;

/**
 * V8's compilation cache keeps every script, and the caller of every `eval`, long after its bundle has gone. It is turned
 * off no sooner than it must be, since Node's own modules load slowly once a flag has changed.
 */
function turnCacheOff(): void {
  if (!isCacheOff) setFlagsFromString('--no-compilation-cache');
  isCacheOff = true;
}

/**
 * @param variables are around the module, whose own declarations may shadow them.
 * @param replaceable are those of them that may change.
 */
export function wrappingOf(head: string, variables: string[], replaceable: string[]): Wrapping {
  const assign = `(${HOOK}) => ({ ${replaceable.join()} } = ${HOOK})`;
  // The unused closure makes V8 keep the hook, and through it the origin, for as long as any function of the module.
  return [`(function (${variables.join()}) { return [(${head}\n`, `\n}), ${assign}, () => ${HOOK}]; })`];
}

/** Lines keep their numbers. */
export function compile(body: string, [before, after]: Wrapping, names: ScriptNames, cachedData?: Buffer): Script {
  turnCacheOff();
  return new Script(`${before}${body}${after}\n//# sourceURL=${names.scriptName}`, {
    filename: names.filename,
    lineOffset: -1,
    cachedData,
    // Reached only by an `import()` that the packer could not see, such as one in `new Function`.
    importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
  });
}

/** Makes a module's source the body of a function. */
export function applyEdits(source: string, edits: Edit[]): string {
  let result = '';
  let position = 0;
  for (const [start, end, text] of edits) {
    const blank = source.slice(start, end).replace(/./g, ' ');
    const covered = Math.min(text.length, blank.search(/[^ ]|$/));
    result += source.slice(position, start) + text + blank.slice(covered);
    position = end;
  }
  return (result + source.slice(position)).replace(/^#!/, '//');
}
