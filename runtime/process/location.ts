import { pathToFileURL } from 'node:url';
import { type FaultKind, GraftError } from '../protocol/index.ts';
import { isOwn } from '../protocol/packaging/modules.ts';

/** The first place in the bundle's own files that a stack of its process names. */
export function locationIn(stack: string, directory: string): string | undefined {
  const after = stack.replaceAll(pathToFileURL(directory).href, directory).split(`${directory}/`).slice(1);
  return after.map((text) => /^[^\s:]+:\d+:\d+/.exec(text)?.[0]).find((place) => place && isOwn(place));
}

/** Gives an error from a process its place, which the host's loader cannot know. */
export function located(error: unknown, kind: FaultKind, directory: string): unknown {
  if (error instanceof GraftError || !(error instanceof Error)) return error;
  return new GraftError(kind, error.message, {
    location: locationIn(error.stack ?? '', directory),
    stack: error.stack,
    cause: error,
  });
}
