import { setFlagsFromString } from 'node:v8';
import { compileFunction, constants } from 'node:vm';
import { HOOK, type Edit, type Linkage } from '../protocol/packaging/modules.ts';

export interface Script {
  source: string;
  edits: Edit[];
  /** The file on disk, which call sites report. */
  filename: string;
  /** The name that the text of a stack shows. */
  scriptName: string;
  /** Variables around the module, which its own declarations may shadow. */
  scope: Record<string, unknown>;
  /** Those of them that may change, and who is given the function that assigns them. */
  replaceable: string[];
  follow(assign: (values: object) => void): void;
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

/** Compiles a module into the function that `head` opens. Lines keep their numbers. */
export function compile(head: string, script: Script): Function {
  const { source, edits, filename, scriptName, scope, replaceable } = script;
  turnCacheOff();
  const body = applyEdits(source, edits).replace(/^#!/, '//');
  const assign = `(${HOOK}) => ({ ${replaceable.join()} } = ${HOOK})`;
  // The unused closure makes V8 keep the hook, and through it the origin, for as long as any function of the module.
  const text = `return [(${head}\n${body}\n}), ${assign}, () => ${HOOK}];\n//# sourceURL=${scriptName}`;
  const wrapper = compileFunction(text, Object.keys(scope), {
    filename,
    lineOffset: -1,
    // Reached only by an `import()` that the packer could not see, such as one in `new Function`.
    importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
  });
  const [module, assignScope] = wrapper(...Object.values(scope));
  if (replaceable.length > 0) script.follow(assignScope);
  return module;
}

function applyEdits(source: string, edits: Edit[]): string {
  let result = '';
  let position = 0;
  for (const [start, end, text] of edits) {
    const blank = source.slice(start, end).replace(/./g, ' ');
    const covered = Math.min(text.length, blank.search(/[^ ]|$/));
    result += source.slice(position, start) + text + blank.slice(covered);
    position = end;
  }
  return result + source.slice(position);
}
