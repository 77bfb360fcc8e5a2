import { type Node, type ParseError, parseTree, printParseErrorCode, visit } from 'jsonc-parser';
import type { Json, JsonObject } from '../../../runtime/protocol/index.ts';
import { VALUE_LIMITS } from '../base/limits.ts';
import { INEXACT_NUMBER, isExact, NOT_AN_OBJECT, SyntaxProblem, TOO_DEEP } from './syntax.ts';

/** JSON, with comments and trailing commas. */
export function parseJson(text: string): JsonObject {
  checkDepth(text);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [error] = errors;
  if (error) {
    const words = printParseErrorCode(error.error).replaceAll(/\B[A-Z]/g, ' $&');
    throw new SyntaxProblem(words.toLowerCase(), text, error.offset);
  }
  if (root?.type !== 'object') throw new SyntaxProblem(NOT_AN_OBJECT, text, root?.offset ?? 0);
  return valueOf(root, text) as JsonObject;
}

/** Before parsing, since the parser recurses. */
function checkDepth(text: string): void {
  let depth = 0;
  const open = (offset: number): void => {
    if (++depth > VALUE_LIMITS.depth) throw new SyntaxProblem(TOO_DEEP, text, offset);
  };
  const close = (): void => void depth--;
  visit(text, { onObjectBegin: open, onArrayBegin: open, onObjectEnd: close, onArrayEnd: close });
}

function valueOf({ type, value, children = [], offset, length }: Node, text: string): Json {
  if (type === 'array') return children.map((child) => valueOf(child, text));
  if (type === 'object') {
    return Object.fromEntries(children.map(({ children: pair }) => [pair![0]!.value, valueOf(pair![1]!, text)]));
  }
  if (type === 'number' && !isExact(value, text.slice(offset, offset + length))) {
    throw new SyntaxProblem(INEXACT_NUMBER, text, offset);
  }
  return value;
}
