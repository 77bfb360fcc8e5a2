import { type Document, type ErrorCode, isMap, isScalar, type Node, parseAllDocuments, visit } from 'yaml';
import type { JsonObject } from '../../../runtime/protocol/index.ts';
import { VALUE_LIMITS } from '../base/limits.ts';
import { INEXACT_NUMBER, isExact, NOT_AN_OBJECT, SyntaxProblem, TOO_DEEP } from './syntax.ts';

/** The library's own messages quote the file. */
const EXPLANATIONS: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts no escape; use single quotes',
  BAD_INDENT: 'the indentation is wrong, or a bracket is not closed',
  BAD_SCALAR_START: 'a value starts with a reserved character; put it in quotes',
  BLOCK_AS_IMPLICIT_KEY: 'the indentation is wrong, or a value holds ": " and needs quotes',
  MISSING_CHAR: 'a quote, bracket, colon or space is missing',
  MULTILINE_IMPLICIT_KEY: 'a key is not followed by a colon and a plain space',
  RESOURCE_EXHAUSTION: TOO_DEEP,
  TAB_AS_INDENT: 'a tab is used for indentation; use spaces',
  TAG_RESOLVE_FAILED: 'a tag is unknown; put a value that starts with ! in quotes',
};

/** How much longer than the largest file its JSON may be. Quotes and nulls alone never come to this. */
const MOST_GROWTH = 8;

/** One YAML 1.2 document, with anchors and merge keys. */
export function parseYaml(text: string): JsonObject {
  // The library looks for repeated keys in quadratic time, so `check` does that.
  const options = { merge: true, uniqueKeys: false, prettyErrors: false, resolveKnownTags: false };
  const documents = parseAllDocuments(text, { ...options, schema: 'core', logLevel: 'silent' });
  const [error] = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
  if (error) throw new SyntaxProblem(EXPLANATIONS[error.code] ?? `it is not YAML (${error.code})`, text, error.pos[0]);

  const [document, second] = documents.filter(({ contents }) => !(isScalar(contents) && contents.value === null));
  if (!document?.contents) return {};
  if (second) throw new SyntaxProblem('a second document starts; keep one in a file', text, second.range[0]);
  const start = document.contents.range[0];
  if (!isMap(document.contents)) throw new SyntaxProblem(NOT_AN_OBJECT, text, start);
  check(document, text);
  try {
    // Through JSON, so that aliases become copies.
    const json = JSON.stringify(document.toJS());
    if (json.length > MOST_GROWTH * VALUE_LIMITS.fileBytes) throw new RangeError();
    return JSON.parse(json);
  } catch {
    throw new SyntaxProblem('an alias holds itself or expands too far, or << merges what is no object', text, start);
  }
}

function check(document: Document, text: string): void {
  const anchors = new Set<string | undefined>();
  const fail = (message: string, node: Node): never => {
    throw new SyntaxProblem(message, text, node.range?.[0] ?? 0);
  };
  visit(document, {
    Alias(_, node) {
      if (!anchors.has(node.source)) fail('an alias has no anchor; put a value that starts with * in quotes', node);
    },
    Value(_, node, path) {
      anchors.add(node.anchor);
      // The path holds a pair and a map for each level.
      if (path.length > 2 * VALUE_LIMITS.depth + 1) fail(TOO_DEEP, node);
      if (isScalar(node) && typeof node.value === 'number' && !isExact(node.value, node.source ?? '')) {
        fail(INEXACT_NUMBER, node);
      }
      const keys = new Set<string>();
      for (const { key } of isMap(node) ? node.items : []) {
        if (!isScalar(key)) return fail('a key is not plain text; put a value that starts with { in quotes', node);
        if (typeof key.value !== 'symbol' && keys.has(String(key.value))) fail('a key is repeated', key);
        keys.add(String(key.value));
      }
      return undefined;
    },
  });
}
