import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { HostParts } from '../host/parts.ts';
import { describeError } from '../loader/tracing/stacks.ts';
import type { BundleId, Fault, Plan } from '../protocol/index.ts';

const STACK_DEPTH = 100;

export interface Suspect {
  id: BundleId;
  name: string;
  place: Pick<Fault, 'location' | 'stack'>;
}

/** The stack of the code that was interrupted, as an error and as files, innermost first. */
function captureStack(): { error: Error; files: string[] } {
  const { stackTraceLimit, prepareStackTrace } = Error;
  try {
    Error.stackTraceLimit = STACK_DEPTH;
    const error = new Error('Interrupted');
    void error.stack;
    Error.prepareStackTrace = (_, sites) => sites.map((site) => site.getFileName() ?? '');
    return { error, files: new Error().stack as unknown as string[] };
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}

/** The bundle whose code is running now. A library is blamed only if no other bundle called it. */
export function findSuspect({ artifacts, host }: HostParts, plans: Plan[]): Suspect | undefined {
  const { error, files } = captureStack();
  const bundles = plans.flatMap((plan) => [...plan.bundles]).filter(([, { digest }]) => artifacts.has(digest));
  const roots = bundles.map(([id, { name, digest }]) => {
    const path = artifacts.open(digest).directory + sep;
    return { id, name, path, url: pathToFileURL(path).href };
  });
  const onStack = files.flatMap(
    (file) => roots.find(({ path, url }) => file.startsWith(path) || file.startsWith(url)) ?? [],
  );
  const found = onStack.find(({ id }) => host.report(id)?.state !== 'Library') ?? onStack[0];
  if (!found) return undefined;
  const { location, stack = '' } = describeError(error);
  // The frames down to the inspector's evaluation are our own.
  const frames = stack.split('\n').slice(1);
  const interrupted = frames.slice(frames.findIndex((frame) => /at <anonymous>:1:\d+$/.test(frame)) + 1);
  return { id: found.id, name: found.name, place: { location, stack: interrupted.slice(0, 10).join('\n') } };
}
