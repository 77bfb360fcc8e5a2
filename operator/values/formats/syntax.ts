import { VALUE_LIMITS } from '../base/limits.ts';
import { splitLines } from '../base/text.ts';

/** A mistake in a file. Its message is fixed text and holds nothing from the file, which may be a Secret. */
export class SyntaxProblem extends Error {
  readonly line: number;

  /** `offset` is where in `text` the mistake is. */
  constructor(message: string, text: string, offset: number) {
    super(message);
    this.line = splitLines(text.slice(0, offset)).length;
  }
}

export const TOO_DEEP = `values are nested more than ${VALUE_LIMITS.depth} deep`;
export const NOT_AN_OBJECT = 'the file must hold an object of keys and values';
export const INEXACT_NUMBER = 'a number is too large or not finite; put it in quotes';

/** Whether a number as written survives JSON. One with a point or an exponent is approximate anyway. */
export function isExact(value: number, source: string): boolean {
  return Number.isSafeInteger(value) || (Number.isFinite(value) && /^[^x]*[.e]/i.test(source));
}
