import { executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import type { Runtime } from 'node:inspector';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Revision } from '../deploy/revision.ts';
import type { RunningBundles } from '../deploy/running-bundles.ts';
import type { RequestContext } from '../http/request-context.ts';
import type { Router } from '../http/types.ts';
import { moduleOf } from '../loader/tracing/origin.ts';
import { describeError } from '../loader/tracing/stacks.ts';
import { initiators } from '../loader/tracing/uncaught.ts';
import type { Fault, Quarantine } from '../protocol/index.ts';
import type { ServiceRegistry } from '../services/registry.ts';

const STACK_DEPTH = 1000;
const SHOWN_FRAMES = 10;

/** The host's functions that hand the thread to a bundle, for a request and for any other callback. */
const HANDOVERS = { request: 'proceed', callback: 'runAs' };

/** The version that some work is done for. */
export interface Culprit extends Required<Pick<Quarantine, 'bundle' | 'digest' | 'routes' | 'filters' | 'movable'>> {
  name: string;
  /** Whether it has yet to go live. */
  starting: boolean;
}

export type Place = Pick<Fault, 'location' | 'stack'>;

interface Frame {
  /** Whose code it is. */
  revision: Revision | undefined;
  functionName: string | null;
}

export interface CulpritSources {
  running: Pick<RunningBundles, 'loaded' | 'dependents'>;
  services: Pick<ServiceRegistry, 'registeredBy'>;
  /** The registry behind `context.bundles`. */
  bundles: Pick<ServiceRegistry, 'usedBy'>;
  router: Pick<Router, 'progress' | 'lastCodeId'>;
  requests: Pick<RequestContext, 'current'>;
}

function withDeepStacks<Result>(action: () => Result): Result {
  const { stackTraceLimit, prepareStackTrace } = Error;
  Error.stackTraceLimit = STACK_DEPTH;
  try {
    return action();
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}

function currentSites(): NodeJS.CallSite[] {
  const stack: unknown = withDeepStacks(() => {
    Error.prepareStackTrace = (_, sites) => sites;
    return new Error().stack;
  });
  // While V8 formats another stack, it gives text.
  return Array.isArray(stack) ? (stack as NodeJS.CallSite[]) : [];
}

function isLibrary({ state, planned }: Revision): boolean {
  return state === 'Library' || planned.state === 'Stopped';
}

/**
 * Tells whose work the thread is doing. That is the bundle whose request, timer or callback it is, and not a library or
 * a service that works on its behalf. The methods may be called in the middle of any other code.
 */
export class Culprits {
  readonly #sources: CulpritSources;
  #lastTimer = 0;

  constructor(sources: CulpritSources) {
    this.#sources = sources;
  }

  /** Changes when a request begins or is answered, or another timer runs, though the event loop may not have turned. */
  progress(): string {
    const kind = executionAsyncResource().constructor?.name;
    if (kind === 'Timeout' || kind === 'Immediate') this.#lastTimer = executionAsyncId();
    return `${this.#sources.router.progress()} ${this.#lastTimer}`;
  }

  /** Undefined when it cannot be told. */
  current(): Culprit | undefined {
    const { router, requests } = this.#sources;
    const { outermost, handover } = this.#walk(
      currentSites().map((site) => ({
        revision: this.#revision(moduleOf(site)?.origin),
        functionName: site.getFunctionName(),
      })),
    );
    if (handover === HANDOVERS.request) return this.#culprit(this.#revision(router.lastCodeId()));
    if (handover) return this.#culprit(outermost);
    // After an await, the stack may no longer show who called.
    const requester = requests.current?.response && this.#revision(requests.current.codeId);
    if (outermost) return this.#describe(requester && this.#servesOthers(outermost) ? requester : outermost);
    return this.#culprit(requester ?? this.#revision(initiators()[0]));
  }

  /** For a stack from a profile, innermost first. One that may have lost its caller names nobody. */
  behind(stack: Runtime.CallFrame[]): Culprit | undefined {
    const { outermost, handover } = this.#walk(
      stack.map(({ url, functionName }) => ({ revision: this.#revisionAt(url), functionName })),
    );
    return outermost && (handover || !this.#servesOthers(outermost)) ? this.#describe(outermost) : undefined;
  }

  /** Where the thread is now, in the authors' terms. */
  place(): Place {
    const { location, stack = '' } = withDeepStacks(() => describeError(new Error('Interrupted')));
    // The frames down to the inspector's evaluation are our own.
    const frames = stack.split('\n').slice(1);
    const interrupted = frames.slice(frames.findIndex((frame) => /at <anonymous>:1:\d+$/.test(frame)) + 1);
    return { location, stack: interrupted.slice(0, SHOWN_FRAMES).join('\n') };
  }

  /** Goes outwards as far as the place where the host handed over, and gives the last bundle that is no library. */
  #walk(frames: Frame[]): { outermost?: Revision; handover?: string } {
    let outermost: Revision | undefined;
    for (const { revision, functionName } of frames) {
      if (revision) outermost = isLibrary(revision) ? outermost : revision;
      else if (functionName === HANDOVERS.request || (functionName === HANDOVERS.callback && outermost)) {
        return { outermost, handover: functionName };
      }
    }
    return { outermost };
  }

  #revision(codeId: number | undefined): Revision | undefined {
    if (!codeId) return undefined;
    for (const revision of this.#sources.running.loaded) if (revision.codeId === codeId) return revision;
    return undefined;
  }

  /** A profile names files, and not loads. The latest load of an artifact stands for all. */
  #revisionAt(file: string): Revision | undefined {
    const path = file.startsWith('file:') ? fileURLToPath(file) : file;
    return [...this.#sources.running.loaded].findLast(({ identity }) => path.startsWith(identity.directory + sep));
  }

  #culprit(revision: Revision | undefined): Culprit | undefined {
    return revision && !isLibrary(revision) ? this.#describe(revision) : undefined;
  }

  #describe(revision: Revision): Culprit {
    const { id, identity, root } = revision;
    const groups = root.family.flatMap((scope) => scope.http ?? []);
    const filters = groups.flatMap((group) => group.filterPrefixes);
    return {
      bundle: id,
      digest: identity.digest,
      name: identity.name,
      starting: !root.committed,
      routes: groups.flatMap((group) => group.prefixes),
      filters,
      movable: root.committed && filters.length === 0 && !this.#servesOthers(revision) && !this.#usesOthers(revision),
    };
  }

  /** From another process, its calls would become asynchronous, and the libraries that it shares would be copies. */
  #usesOthers({ root, needs, providers }: Revision): boolean {
    const imports = root.family.some((scope) => this.#sources.bundles.usedBy(scope).length > 0);
    return imports || needs.services.size > 0 || providers.length > 0;
  }

  #servesOthers({ id, root, imported }: Revision): boolean {
    const { running, services } = this.#sources;
    const provides = root.family.some((scope) => services.registeredBy(scope).length > 0);
    return provides || imported || running.dependents.get(id).size > 0;
  }
}
