import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type YAMLMap,
} from 'yaml';
import { isObject } from '../../operator/plan/merge.ts';
import { type Fault, GraftError, type Json } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { findLosses, type Loss, missingSeparator } from './losses.ts';
import { resolveScalar } from './scalars.ts';

export interface YamlDocument {
  value: Json;
  /** What reading would change or drop without a word: a number that is rounded, or a key that is repeated. */
  losses: Fault[];
  /** Set when this is two objects with no separator between them. */
  joined?: Fault;
  /** `file:line:column` of the field at `path`, or of the nearest one above it that is written out. */
  locate(path: readonly PropertyKey[]): string;
}

/** Bounds what aliases may expand to. */
const MAX_NODES = 200_000;

/** Reads every document of a file to the values that kubectl would send for it. */
export function parseDocuments(text: string, file: string): YamlDocument[] {
  const lineCounter = new LineCounter();
  const at = (offset: number): string => {
    const { line, col } = lineCounter.linePos(offset);
    return `${file}:${line}:${col}`;
  };
  const refuse = (message: string, offset: number): never => {
    throw new GraftError(FAULTS.ManifestUnreadable, `${file}: ${message}`, { location: at(offset) });
  };
  const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, lineCounter };
  return parseAllDocuments(text, options).map((document) => {
    const [error] = document.errors;
    if (error) refuse(error.message, error.pos[0]);
    const faultOf = ({ message, remedy, node }: Loss): Fault => ({
      ...FAULTS.ManifestInvalid,
      message: `${file}: ${message}`,
      remedy,
      location: at(startOf(node)),
    });
    const joined = missingSeparator(document.contents);
    return {
      value: toJson(document, refuse),
      losses: findLosses(document).map(faultOf),
      joined: joined && faultOf(joined),
      locate: (path) => at(offsetOf(document.contents, path)),
    };
  });
}

const startOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);

function offsetOf(root: unknown, path: readonly PropertyKey[]): number {
  let node = root;
  let offset = startOf(root);
  for (const step of path) {
    const pair = isMap(node) ? node.items.findLast(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[step as number] : pair?.value;
    if (!pair && !node) break;
    offset = startOf(pair?.key ?? node);
  }
  return offset;
}

function toJson(document: Document, refuse: (message: string, offset: number) => never): Json {
  const open = new Set<unknown>();
  const targets = new Map<unknown, unknown>();
  let budget = MAX_NODES;

  function convert(node: unknown): Json {
    if (--budget < 0) refuse(`a document expands to more than ${MAX_NODES} values`, startOf(node));
    if (isMap(node)) return Object.fromEntries(entriesOf(node));
    if (isSeq(node)) return node.items.map(convert);
    if (isScalar(node)) {
      const value = resolveScalar(node);
      if (typeof value !== 'number' || Number.isFinite(value)) return value;
      refuse(`JSON has no number ${node.source}; quote it`, startOf(node));
    }
    if (!isAlias(node)) return null;
    if (!targets.has(node)) targets.set(node, node.resolve(document));
    if (!targets.get(node)) refuse('this alias has no anchor before it; quote text that starts with *', startOf(node));
    if (open.has(node)) refuse('an anchor contains itself', startOf(node));
    open.add(node);
    const value = convert(targets.get(node));
    open.delete(node);
    return value;
  }

  /** As in kubectl, the last entry of a key wins, even one that a merge key brings. */
  function entriesOf(map: YAMLMap): [string, Json][] {
    return map.items.flatMap(({ key, value }): [string, Json][] => {
      if (isScalar(key) && key.type === 'PLAIN' && key.source === '<<') {
        const sources = [convert(value)].flat().reverse();
        if (!sources.every(isObject)) refuse('<< takes a mapping, or a list of them', startOf(key));
        return sources.flatMap((source) => Object.entries(source));
      }
      const name = convert(key);
      if (typeof name === 'object') refuse('a key must be text; quote it', startOf(key ?? map));
      return [[String(name), convert(value)]];
    });
  }

  return convert(document.contents);
}
