import { inspect, types } from 'node:util';
import type { Fault } from '../../protocol/index.ts';
import { isOwn } from '../../protocol/packaging/modules.ts';
import { type Frame, moduleOf, type Origin, originOf, type StackHook, translateStack } from './origin.ts';

/** How many frames are searched for the bundle that makes a call. */
const CALLER_DEPTH = 24;

/** How deep, and how many side by side, a message goes into the causes of an error. */
const MAX_CAUSES = 3;

/** A translated stack no longer says which load each frame came from, so that is kept here. */
const knownFrames = new WeakMap<object, Frame[]>();

/** The loads that have set a hook, the latest last. That of a library applies to every bundle that has none. */
let hooked: WeakRef<Origin>[] = [];
let translator: StackHook | undefined;

/** Makes `error.stack` name the authors' sources, on top of whatever formats stacks already. The result undoes it. */
export function translateStacks(): () => void {
  const previous = Error.prepareStackTrace as StackHook | undefined;
  let inHook = false;
  const prepare: StackHook = (error, sites) => {
    const plain = (): string => [Error.prototype.toString.call(error), ...sites].join('\n    at ');
    const innermost = sites.find(moduleOf);
    // A bundle's hook may call the one that it found, which is this one.
    const hook = innermost && !inHook ? hookFor(originOf(moduleOf(innermost)!.origin)) : undefined;
    let stack: unknown;
    inHook = hook !== undefined;
    try {
      stack = (hook ?? previous ?? plain)(error, sites);
    } finally {
      inHook = false;
    }
    if (typeof stack !== 'string' || !innermost) return stack;
    const translated = translateStack(stack);
    // Some formatters show a script's file and not its name.
    const { text, frames } = translated.frames.length > 0 ? translated : translateStack(plain());
    knownFrames.set(error, frames);
    return hook ? translated.text : text;
  };
  Error.prepareStackTrace = translator = prepare;
  return () => {
    if (Error.prepareStackTrace === prepare) Error.prepareStackTrace = previous as StackHook;
  };
}

/**
 * Takes the present `Error.prepareStackTrace` as the hook of one load, if it has replaced the loader's. The caller then
 * puts the loader's back.
 */
export function adoptStackHook(origin: Origin, replaced: unknown): boolean {
  if (replaced !== translator) return false;
  const hook: unknown = Error.prepareStackTrace;
  origin.stackHook = typeof hook === 'function' ? (hook as StackHook) : undefined;
  hooked = [...hooked.filter((other) => other.deref()?.stackHook), new WeakRef(origin)];
  return true;
}

function hookFor(origin: Origin | undefined): StackHook | undefined {
  const isLibrary = (other: Origin | undefined): boolean => other?.role === 'library' && !other.hasEnded;
  return origin?.stackHook ?? hooked.findLast((other) => isLibrary(other.deref()))?.deref()?.stackHook;
}

/** The modules of bundles that are on the stack now, innermost first. */
export function callers(): { origin: number; path: string }[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, { prepareStackTrace: (_error: Error, sites: unknown) => sites, stackTraceLimit: CALLER_DEPTH });
  try {
    Error.captureStackTrace(holder);
    // While V8 formats another stack, it gives text.
    return Array.isArray(holder.stack) ? holder.stack.flatMap((site) => moduleOf(site) ?? []) : [];
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Gives a place to an error that the loader raises about code which has not run. */
export function placeError<E extends Error>(error: E, frame: Frame, bundle: string): E {
  error.stack = `${error.name}: ${error.message}\n    at ${bundle}/${frame.location}`;
  knownFrames.set(error, [frame]);
  return error;
}

/** The frames of an error that are in bundles, innermost first. */
export function framesOf(error: unknown): Frame[] {
  // Reading the stack is what makes V8 format it.
  const stack = textOf(error, 'stack');
  return stack === undefined ? [] : (knownFrames.get(error as object) ?? translateStack(stack).frames);
}

export function describeError(error: unknown): Pick<Fault, 'message' | 'location' | 'stack'> {
  const frames = framesOf(error);
  const location = (frames.find((frame) => isOwn(frame.location)) ?? frames[0])?.location;
  const stack = textOf(error, 'stack');
  return {
    message: messageOf(error),
    ...(location !== undefined && { location }),
    ...(stack !== undefined && { stack: translateStack(stack).text }),
  };
}

/** Includes the causes, since `fetch failed`, or the empty message of a refused connection, says nothing by itself. */
function messageOf(error: unknown, depth = 0): string {
  const own = textOf(error, 'message') ?? '';
  const causes = depth < MAX_CAUSES ? causesOf(error).map((cause) => messageOf(cause, depth + 1)) : [];
  const added = causes.filter((cause) => !own.includes(cause)).join('; ');
  return [own, added].filter(Boolean).join(': ') || textOf(error, 'name') || describe(error);
}

function causesOf(error: unknown): Error[] {
  const causes = [propertyOf(error, 'cause'), propertyOf(error, 'errors')].flat();
  return causes.filter((cause) => types.isNativeError(cause)).slice(0, MAX_CAUSES);
}

function describe(value: unknown): string {
  return typeof value === 'string' ? value : inspect(value, { customInspect: false, breakLength: Infinity });
}

function textOf(error: unknown, key: keyof Error): string | undefined {
  const value = propertyOf(error, key);
  return typeof value === 'string' ? value : undefined;
}

/** Anything can be thrown, even an object whose getters throw. */
function propertyOf(error: unknown, key: keyof AggregateError): unknown {
  try {
    return (error as AggregateError)[key];
  } catch {
    return undefined;
  }
}
