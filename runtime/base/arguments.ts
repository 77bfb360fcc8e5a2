import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';

// Bundles in plain JavaScript have no compiler, so the API checks what it is given while the caller is on the stack.

export function expectArgument(valid: boolean, message: string): asserts valid {
  if (!valid) throw new GraftError(FAULTS.InvalidRegistration, message);
}

export function expectName(value: unknown, what: string): void {
  expectArgument(typeof value === 'string' && value !== '', `${what} must be a string that is not empty`);
}

export function expectFunction(value: unknown, what: string): void {
  expectArgument(typeof value === 'function', `${what} must be a function`);
}

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}
