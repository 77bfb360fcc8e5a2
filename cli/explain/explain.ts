import { type Deployable, resourceKey } from '../../crds/index.ts';
import { shortDigest } from '../output/text.ts';
import { findTarget, parseName, type NamedTarget, targetLabel, unknownName } from '../view/find.ts';
import { probationNote } from '../view/probation.ts';
import { type Running, runningOf } from '../view/running.ts';
import { statusSummary, summaryOf } from '../view/status-summary.ts';
import type { RuntimeView, View } from '../view/types.ts';
import { componentChains } from './components.ts';
import { faultStep, obstacles, runtimeObstacle } from './obstacles.ts';
import type { Explanation, Step } from './types.ts';

const REMEDIES: Record<string, string> = {
  Stopped: 'Set spec.state to Active to start it.',
  NotNeeded: 'Deploy something that needs it, or set spec.install to Always.',
  NoStart: 'Export a function named start, or name the package in the peerDependencies of a bundle that uses it.',
  NoListener: "Check the PID against the bundle's config.register, and that the bundle runs.",
};

/** The chains from a resource that is installed on demand to those that are there for their own sake. */
function demand(runtime: RuntimeView, resource: Deployable, seen: Set<Deployable>): Step[][] {
  if (resource.kind === 'ManagedServiceConfig' || resource.spec.install === 'Always') return [[]];
  const chains = (resource.status?.neededBy ?? []).flatMap((key) => {
    const dependent = runtime.resources.find((other) => resourceKey(other) === key);
    const step = { subject: key, reason: 'Needs', message: `It needs ${resourceKey(resource)}.` };
    if (!dependent || seen.has(dependent)) return [[step]];
    seen.add(dependent);
    return demand(runtime, dependent, seen).map((rest) => [
      rest.length > 0 ? step : { ...step, message: `${step.message} It is always installed.` },
      ...rest,
    ]);
  });
  return chains.length > 0 ? chains : [[]];
}

function readyChains(target: NamedTarget, bundles: Running[]): Step[][] {
  const { runtime, resource, member } = target;
  const { reason, message } = summaryOf(resource);
  const text = [message, probationNote(resource.status) ?? []].flat().join('\n');
  const own = { subject: resourceKey(resource), reason, message: text, remedy: REMEDIES[reason] };
  const note = bundles[0]?.note;
  const asMember = {
    subject: targetLabel(target),
    reason: note ? 'LeftOut' : 'Member',
    message: note ?? `${own.subject} lists it.`,
  };
  const head = member === undefined ? [own] : [asMember, own];
  return demand(runtime, resource, new Set([resource])).map((chain) => [...head, ...chain]);
}

/** A quarantined bundle serves only if it has moved to a process of its own. */
function isStopped({ state, process }: Running): boolean {
  return state === 'Stopped' || (state === 'Quarantined' && !process?.running);
}

export function explainResource(target: NamedTarget): Explanation {
  const { runtime, resource, member } = target;
  const bundles = runningOf(resource).filter((bundle) => member === undefined || bundle.member === member);
  const seen = new Set<string>();
  const stuck = [
    ...(summaryOf(resource).state === 'Ready' ? [] : [obstacles(runtime, resource)]),
    ...bundles.flatMap((bundle) => componentChains(runtime, bundle, seen)),
  ];
  const serving = bundles
    .filter((bundle) => stuck.length === 0 || !isStopped(bundle))
    .flatMap(({ package: name, version, digest, state }) =>
      digest && state ? `${name}@${version} (${shortDigest(digest)})` : [],
    );
  return {
    subject: targetLabel(target),
    healthy: stuck.length === 0,
    chains: stuck.length > 0 ? stuck : readyChains(target, bundles),
    serving: serving.join(', ') || undefined,
    warnings: bundles.flatMap(({ warnings = [] }) => warnings),
  };
}

/** A deleted resource that stays in the plan. */
function explainRemoval(view: View, text: string): Explanation | undefined {
  const { kind, name } = parseName(text);
  const fault = view.runtimes
    .flatMap(({ runtime }) => runtime?.status?.heldRemovals ?? [])
    .find(({ resource = '' }) => resource.endsWith(`${kind ?? ''}/${name}`));
  if (!fault?.resource) return undefined;
  const step = faultStep(fault.resource, {
    ...fault,
    message: `It is deleted, and stays in the plan. ${fault.message}`,
  });
  return { subject: fault.resource, healthy: false, chains: [[step]], warnings: [] };
}

function explainRuntime(view: View, text: string): Explanation | undefined {
  const { kind = 'Runtime', name } = parseName(text);
  const found = view.runtimes.find((runtime) => kind === 'Runtime' && runtime.name === name && !runtime.hidden);
  if (!found) return undefined;
  const subject = `Runtime/${name}`;
  const obstacle = runtimeObstacle(found);
  const { reason, message } = statusSummary(found.runtime?.status);
  const warnings = found.runtime?.status?.heldRemovals ?? [];
  return { subject, healthy: !obstacle, chains: [[obstacle ?? { subject, reason, message }]], warnings };
}

/** Why the named thing is not active, or why it is installed. */
export function explain(view: View, name: string): Explanation {
  const target = findTarget(view, name);
  // The config of a deleted bundle often has its name, and outlives it.
  if (target && target.resource.kind !== 'ManagedServiceConfig') return explainResource(target);
  const found = explainRemoval(view, name) ?? (target ? explainResource(target) : explainRuntime(view, name));
  if (!found) throw unknownName(view, name);
  return found;
}
