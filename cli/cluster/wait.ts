import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { GraftResource, Runtime } from '../../crds/index.ts';
import { hasStatus, KubeError } from '../../operator/kube/errors.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { WaitFlags } from '../base/invocation.ts';
import { objectKey } from '../manifests/objects.ts';
import type { Terminal } from '../output/terminal.ts';
import { faultDetails, indent, type Line, paragraph, toned } from '../output/text.ts';
import { probationNote } from '../view/probation.ts';
import type { Cluster } from './connect.ts';
import { type WriteProgress, progressOf, overall, progressLines } from './progress.ts';
import { listResources } from './resources.ts';

const POLL_MS = 250;
/** How long a stall must last. Resources that are written one by one can be at odds for a moment. */
const STALL_MS = 1500;

async function observe(
  cluster: Cluster,
  written: GraftResource[],
): Promise<{ awaited: WriteProgress[]; runtimes: Runtime[] }> {
  const lists = [...new Set(written.map(({ kind }) => kind))].map((kind) => {
    const [first, second] = written.filter((resource) => resource.kind === kind);
    return listResources(cluster, kind, second ? undefined : first?.metadata.name);
  });
  const live = new Map((await Promise.all(lists)).flat().map((resource) => [objectKey(resource), resource]));
  const names = new Set(written.map((each) => (each.kind === 'Runtime' ? each.metadata.name : each.spec.runtime)));
  const runtimes = await listResources(cluster, 'Runtime').catch((error) =>
    hasStatus(error, 403) ? [] : Promise.reject(error),
  );
  return {
    awaited: written.map((resource) => progressOf(resource, live.get(objectKey(resource)))),
    runtimes: runtimes.filter(({ metadata }) => names.has(metadata.name)),
  };
}

function isOutage(error: unknown): boolean {
  return error instanceof KubeError && error.reason !== 'Kubeconfig' && (error.status === 0 || error.status >= 429);
}

/** Shows progress until all are ready, some are stalled for good, or time is up. It outlasts an API server's restart. */
async function follow(
  cluster: Cluster,
  written: GraftResource[],
  seconds: number,
  terminal: Terminal,
): Promise<WriteProgress[]> {
  const deadline = performance.now() + seconds * 1000;
  let shown = new Map<string, Line>();
  let movingAt = performance.now();
  for (; ; await sleep(POLL_MS)) {
    const late = performance.now() > deadline;
    const seen = await observe(cluster, written).catch((error: unknown) => {
      if (late || !isOutage(error)) throw error;
    });
    if (!seen) continue;
    const lines = progressLines(seen.awaited, seen.runtimes);
    terminal.tell([...lines].filter(([key, line]) => !isDeepStrictEqual(line, shown.get(key))).map(([, line]) => line));
    shown = lines;
    const result = overall(seen.awaited);
    if (result !== 'stalled') movingAt = performance.now();
    if (late || result === 'ready' || performance.now() - movingAt > STALL_MS) return seen.awaited;
  }
}

function failureLines({ resource, state, reason, message, fault }: WriteProgress): Line[] {
  // The message already holds the place and the remedy.
  const details = [...paragraph(message), ...faultDetails({ stack: fault?.stack })];
  return [['', toned('red', `${resource} is ${state}: ${reason}`)], ...indent(details)];
}

function probationLines({ resource, status }: WriteProgress): Line[] {
  const note = probationNote(status);
  return note ? [toned('dim', `${resource}: ${note}`)] : [];
}

/** Waits for written resources as the flags say, prints how they fared, and gives the exit code. */
export async function awaitResources(
  cluster: Cluster,
  written: GraftResource[],
  flags: WaitFlags,
  terminal: Terminal,
): Promise<number> {
  const awaited = flags.wait
    ? await follow(cluster, written, flags.timeout, terminal)
    : written.map((resource) => progressOf(resource, resource));
  const failed = flags.wait ? awaited.filter(({ state }) => state !== 'Ready') : [];
  const ready = awaited.filter(({ state }) => state === 'Ready');
  const lines = ready.map(({ resource }) => `${resource} is ready.`);
  terminal.show(
    flags.output,
    awaited.map(({ resource, state, status }) => ({ resource, state, status })),
    lines,
  );
  terminal.tell(ready.flatMap(probationLines));
  terminal.tell(failed.flatMap(failureLines));
  if (failed.length > 0 && !failed.some(({ state }) => state === 'Stalled')) {
    const names = failed.map(({ resource }) => resource).join(', ');
    throw new GraftError(FAULTS.WaitTimedOut, `Not ready after ${flags.timeout} s: ${names}.`);
  }
  return failed.length > 0 ? 1 : 0;
}
