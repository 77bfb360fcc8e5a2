import type { AnyNode, Program } from 'acorn';
import type { Mode } from '../../runtime/protocol/packaging/exports-map.ts';
import type { Linkage } from '../../runtime/protocol/packaging/modules.ts';
import { isFunction, positionOf, walk, type Lines } from './syntax/tree.ts';

/** A module that the code names with a literal. */
export interface ImportSite {
  specifier: string;
  mode: Mode;
  /** `line:column`, both from 1. */
  at: string;
  /** Whether loading the file is sure to follow it, with nothing to catch a failure. */
  certain: boolean;
  /** Whether it takes anything from the module. */
  binds: boolean;
}

const GUARDS = /^(Try|If|Switch|While|For|ForIn|ForOf)Statement$|^(Conditional|Logical)Expression$|^ClassBody$/;

export function findReferences(program: Program, linkage: Linkage | undefined, lines: Lines): ImportSite[] {
  const references = (linkage?.requests ?? []).map(({ specifier, at, imports }): ImportSite => {
    return { specifier, at, mode: 'import', certain: true, binds: imports !== undefined };
  });
  // After a `return` at the top of CommonJS, nothing is certain.
  let returns = false;
  const calls: ImportSite[] = [];
  walk(program, { guarded: false, inFunction: false }, (node, state) => {
    const argument = node.type === 'ImportExpression' ? node.source : requiredBy(node);
    if (argument?.type === 'Literal' && typeof argument.value === 'string') {
      const mode = node.type === 'ImportExpression' ? 'import' : 'require';
      const certain = mode === 'require' && !state.guarded;
      calls.push({ specifier: argument.value, mode, at: positionOf(argument, lines), certain, binds: true });
    }
    returns ||= node.type === 'ReturnStatement' && !state.inFunction;
    if (state.inFunction) return state;
    if (isFunction(node)) return { guarded: true, inFunction: true };
    return GUARDS.test(node.type) ? { ...state, guarded: true } : state;
  });
  return [...references, ...calls.reverse().map((call) => (returns ? { ...call, certain: false } : call))];
}

function requiredBy(node: AnyNode): AnyNode | undefined {
  const isRequire =
    node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'require';
  return isRequire ? node.arguments[0] : undefined;
}
