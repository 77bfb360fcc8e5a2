import { inspect } from 'node:util';
import type { Fault } from '../protocol/index.ts';
import { isOwn } from '../protocol/packaging/modules.ts';
import { isScriptName, translateStack, type Frame } from './origin.ts';

type Prepare = (error: Error, sites: NodeJS.CallSite[]) => unknown;

/** A translated stack no longer says which load each frame came from, so that is kept here. */
const knownFrames = new WeakMap<object, Frame[]>();

/** Makes `error.stack` name the authors' sources, on top of whatever formats stacks already. Returns the undo. */
export function translateStacks(): () => void {
  const previous = Error.prepareStackTrace as Prepare | undefined;
  const prepare: Prepare = (error, sites) => {
    const plain = (): string => [Error.prototype.toString.call(error), ...sites].join('\n    at ');
    const stack = previous ? previous(error, sites) : plain();
    if (typeof stack !== 'string' || !sites.some((site) => isScriptName(site.getScriptNameOrSourceURL()))) return stack;
    const translated = translateStack(stack);
    // Some formatters show a script's file and not its name.
    const { text, frames } = translated.frames.length > 0 ? translated : translateStack(plain());
    knownFrames.set(error, frames);
    return text;
  };
  Error.prepareStackTrace = prepare;
  return () => {
    if (Error.prepareStackTrace === prepare) Error.prepareStackTrace = previous as Prepare;
  };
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

export function explain(error: unknown): Pick<Fault, 'message' | 'location' | 'stack'> {
  const frames = framesOf(error);
  const location = (frames.find((frame) => isOwn(frame.location)) ?? frames[0])?.location;
  const stack = textOf(error, 'stack');
  return {
    message: textOf(error, 'message') || textOf(error, 'name') || describe(error),
    ...(location !== undefined && { location }),
    ...(stack !== undefined && { stack: translateStack(stack).text }),
  };
}

function describe(value: unknown): string {
  return typeof value === 'string' ? value : inspect(value, { customInspect: false, breakLength: Infinity });
}

/** Anything can be thrown, even an object whose getters throw. */
function textOf(error: unknown, key: keyof Error): string | undefined {
  try {
    const value = (error as Error)[key];
    return typeof value === 'string' ? value : undefined;
  } catch {
    return undefined;
  }
}
