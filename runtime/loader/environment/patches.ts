// Bundles reach `Error`, the prototypes and most built-in modules directly, so nothing can intercept a write to those.
// Instead they are compared with a snapshot around the code that loads, starts and stops a bundle.
import { types } from 'node:util';
import type { Origin } from '../tracing/origin.ts';
import { adoptStackHook } from '../tracing/stacks.ts';
import { SharedProperty } from './shared-property.ts';
import { type Change, changes, define, describe } from './watched.ts';

/** Whose code runs. `undefined` stands for the host, whose patches are left alone. */
type Author = Origin | undefined;

/** A property that a bundle added to a built-in object, as polyfills do. */
interface Addition extends Change {
  origin: Origin;
  /** Other code has been loaded since, and may have skipped its own polyfill. */
  isRelied: boolean;
}

const MAX_LABELS = 5;

/** The calls of `observed` that are on the stack, and those whose promises have yet to settle. */
const running: Author[] = [];
const pending = new Set<{ author: Author }>();
let additions: Addition[] = [];
/** The replacements of which the author has yet to be warned. */
const replaced = new WeakMap<Origin, string[]>();

/** Calls `action`, and attributes to `author` what it patches until the promise that it may return settles. */
export function observed<Result>(author: Author, action: () => Result): Result {
  if (running.length > 0 && running.at(-1) === author) return action();
  collect();
  for (const addition of additions) addition.isRelied ||= addition.origin !== author;
  running.push(author);
  show();
  try {
    const result = action();
    if (types.isPromise(result)) follow(author, result);
    return result;
  } finally {
    collect();
    running.pop();
    show();
  }
}

/** Whether the load is importing modules, or in one of its lifecycle functions. */
export function isObserved(origin: Origin): boolean {
  return running.includes(origin) || (pending.size > 0 && [...pending].some(({ author }) => author === origin));
}

/** Warns of an application's replacements. To replace things for everybody is what some libraries are for. */
export function warnOfReplacements(origin: Origin, ...labels: string[]): void {
  const all = [...(replaced.get(origin) ?? []), ...labels];
  replaced.set(origin, origin.role === 'unknown' ? all : []);
  if (origin.role === 'application' && all.length > 0)
    origin.warn(`replaced ${list(all)} for every bundle in the process, until it ends`);
}

/** Undoes all that a load has patched or put in globals, and warns of what has to stay. */
export function undoPatches(origin: Origin): void {
  for (const call of pending) if (call.author === origin) settle(call);
  collect();
  const stay = SharedProperty.release(origin).map((key) => `the global ${String(key)}`);
  for (const { target, key, label, isRelied } of additions.filter((addition) => addition.origin === origin)) {
    if (!isRelied) define(target, key, undefined);
    if (Object.hasOwn(target, key)) stay.push(label);
  }
  additions = additions.filter((addition) => addition.origin !== origin);
  if (stay.length > 0) origin.warn(`added ${list(stay)}, which cannot be taken back, as other code may rely on that`);
}

function follow(author: Author, promise: Promise<unknown>): void {
  const call = { author };
  pending.add(call);
  const finish = (): void => settle(call);
  promise.then(finish, finish);
}

function settle(call: { author: Author }): void {
  if (!pending.has(call)) return;
  // Of several that were under way, the one that finishes is the likeliest author. A guess must not undo a library's work.
  const isSafe = [...pending].every(({ author }) => author === call.author || author?.role === 'application');
  attribute(isSafe ? call.author : undefined);
  pending.delete(call);
  show();
}

function collect(): void {
  attribute(running.length > 0 ? running.at(-1) : solePending());
}

function show(): void {
  SharedProperty.showAll(running.at(-1), solePending());
}

function solePending(): Author {
  const [first] = pending;
  for (const { author } of pending) if (author !== first!.author) return undefined;
  return first?.author;
}

function attribute(author: Author): void {
  const found = changes();
  if (!author || author.hasEnded) return;
  const labels: string[] = [];
  for (const change of found) {
    const { target, key, label, before } = change;
    // The host adds globals of its own while a bundle waits.
    if (target === globalThis && running.length === 0) continue;
    if (target === Error && key === 'prepareStackTrace' && adoptStackHook(author, before?.value)) {
      define(target, key, before);
    } else if (before || (target !== globalThis && key in Object(Object.getPrototypeOf(target)))) {
      const after = describe(target, key);
      define(target, key, before);
      SharedProperty.of(target, key).write(author, after);
      labels.push(label);
    } else additions.push({ ...change, origin: author, isRelied: false });
  }
  if (labels.length > 0) warnOfReplacements(author, ...labels);
}

function list(labels: string[]): string {
  const more = labels.length - MAX_LABELS;
  return labels.slice(0, MAX_LABELS).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
