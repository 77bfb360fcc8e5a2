import { isDeepStrictEqual } from 'node:util';
import type { ServiceFilter, ServiceProperties } from '../api/services.ts';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

export type Match = (properties: ServiceProperties) => boolean;

const MAX_DEPTH = 100;
const CACHE_SIZE = 500;
const COMPARISON = /([^=<>~()]*)(=|~=|>=|<=)((?:[^\\()]|\\.)*)/sy;
const COMBINATION = /([&|!])\s*(?=\()/y;
const SPACE = /\s*/y;

/** `get` takes a filter at each call, often the same one. */
const parsed = new Map<string, Match>();

export function compileFilter(filter: ServiceFilter | undefined): Match {
  if (filter === undefined) return () => true;
  if (typeof filter === 'string') return parsed.get(filter) ?? remember(filter, new Parser(filter).parse());
  if (typeof filter !== 'object' || filter === null || Array.isArray(filter)) {
    throw new GraftError(FAULTS.InvalidFilter, 'A filter must be a string or an object');
  }
  const wanted = Object.entries(filter);
  return (properties) => wanted.every(([key, value]) => holds(lookUp(properties, key), value));
}

export function filterText(filter: ServiceFilter): string {
  return typeof filter === 'string' ? filter : JSON.stringify(filter);
}

/** Names a service, and its filter if it has one, for a message. */
export function serviceLabel(name: string, filter: ServiceFilter | undefined): string {
  return `service "${name}"${filter === undefined ? '' : ` ${filterText(filter)}`}`;
}

function remember(text: string, match: Match): Match {
  if (parsed.size >= CACHE_SIZE) parsed.clear();
  parsed.set(text, match);
  return match;
}

function holds(actual: unknown, wanted: unknown): boolean {
  if (isDeepStrictEqual(actual, wanted)) return true;
  return Array.isArray(actual) && actual.some((item) => isDeepStrictEqual(item, wanted));
}

/** Keys ignore case, though one that is spelled the same wins. */
function lookUp(properties: ServiceProperties, key: string): unknown {
  if (Object.hasOwn(properties, key)) return properties[key];
  const folded = key.toLowerCase();
  return Object.entries(properties).find(([other]) => other.toLowerCase() === folded)?.[1];
}

class Parser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  parse(): Match {
    const match = this.#filter(0);
    if (this.#at < this.#text.length) this.#fail('the end');
    return match;
  }

  #filter(depth: number): Match {
    if (depth > MAX_DEPTH) this.#fail(`at most ${MAX_DEPTH} levels`);
    this.#expect('(');
    const operator = this.#take(COMBINATION)?.[1];
    const match = operator ? this.#combination(operator, depth + 1) : this.#comparison();
    this.#expect(')');
    return match;
  }

  #combination(operator: string, depth: number): Match {
    const first = this.#filter(depth);
    if (operator === '!') return (properties) => !first(properties);
    const all = [first];
    while (this.#text[this.#at] === '(') all.push(this.#filter(depth));
    if (operator === '&') return (properties) => all.every((match) => match(properties));
    return (properties) => all.some((match) => match(properties));
  }

  #comparison(): Match {
    const [, spacedKey = '', operator = '', operand = ''] = this.#take(COMPARISON) ?? [];
    const key = spacedKey.trim();
    if (key === '') this.#fail('a key and one of =, ~=, >= and <=');
    if (operand === '' && operator !== '=') this.#fail('a value');
    const test = operator === '=' ? equality(operand) : comparison(operator, unescape(operand));
    return (properties) => {
      const value = lookUp(properties, key);
      if (value === undefined || value === null) return false;
      return (operator === '=' && operand === '*') || (Array.isArray(value) ? value.some(test) : test(value));
    };
  }

  #expect(character: string): void {
    this.#take(SPACE);
    if (this.#text[this.#at] !== character) this.#fail(`"${character}"`);
    this.#at += 1;
    this.#take(SPACE);
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text);
    if (found) this.#at = pattern.lastIndex;
    return found;
  }

  #fail(expected: string): never {
    const shown = this.#text.length > 200 ? `${this.#text.slice(0, 200)}…` : this.#text;
    throw new GraftError(
      FAULTS.InvalidFilter,
      `Expected ${expected} at character ${this.#at + 1} of the filter ${shown}`,
    );
  }
}

type Test = (value: unknown) => boolean;

function unescape(operand: string): string {
  return operand.replace(/\\(.)/gs, '$1');
}

function equality(operand: string): Test {
  const pieces = [''];
  for (const [token] of operand.matchAll(/\\.|./gs)) {
    if (token === '*') pieces.push('');
    else pieces[pieces.length - 1] += unescape(token);
  }
  if (pieces.length === 1) return comparison('=', pieces[0]!);
  return (value) => typeof value === 'string' && hasPieces(value, pieces);
}

/** Whether `value` is the pieces in order, with anything in between. */
function hasPieces(value: string, pieces: string[]): boolean {
  const [first, last] = [pieces[0]!, pieces.at(-1)!];
  let at = first.length;
  for (const piece of pieces.slice(1, -1)) {
    const found = value.indexOf(piece, at);
    if (found < 0) return false;
    at = found + piece.length;
  }
  return value.startsWith(first) && value.endsWith(last) && at <= value.length - last.length;
}

/** The property's type decides how the operand is read. */
function comparison(operator: string, operand: string): Test {
  const loose = (text: string): string => text.replace(/\s/g, '').toLowerCase();
  const number = operand.trim() === '' ? NaN : Number(operand);
  const order = <Value>(a: Value, b: Value): boolean =>
    operator === '>=' ? a >= b : operator === '<=' ? a <= b : a === b;
  return (value) => {
    if (typeof value === 'string') return operator === '~=' ? loose(value) === loose(operand) : order(value, operand);
    if (typeof value === 'number') return order(value, number);
    return typeof value === 'boolean' && value === (operand.trim().toLowerCase() === 'true');
  };
}
