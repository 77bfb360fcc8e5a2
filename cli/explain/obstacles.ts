import { type Deployable, resourceKey, type StatusFault } from '../../crds/index.ts';
import { labelOf } from '../view/running.ts';
import { statusSummary, summaryOf } from '../view/status-summary.ts';
import type { RuntimeView } from '../view/types.ts';
import type { Step } from './types.ts';

const OPERATOR_REMEDY =
  'If this lasts, check that the operator runs and watches this namespace: `kubectl get pods -A -l app.kubernetes.io/name=graft`.';

export function faultStep(subject: string, { code, message, remedy, location, stack }: StatusFault): Step {
  return { subject, reason: code, message, remedy, location, stack };
}

/** What keeps a Runtime from taking changes, if anything does. */
export function runtimeObstacle({ name, runtime, hidden }: RuntimeView): Step | undefined {
  const subject = `Runtime/${name}`;
  if (hidden) return undefined;
  if (!runtime) {
    const remedy = `Apply a Runtime named ${name}, or set spec.runtime to one that exists.`;
    return { subject, reason: 'RuntimeMissing', message: 'It does not exist.', remedy };
  }
  if (runtime.spec.suspend) {
    const remedy = `kubectl patch runtime ${name} --type merge -p '{"spec":{"suspend":false}}'`;
    return { subject, reason: 'Suspended', message: 'It is suspended, and rolls out no change.', remedy };
  }
  if (runtime.spec.replicas === 0) {
    const remedy = `kubectl scale runtime/${name} --replicas=1`;
    return { subject, reason: 'ScaledToZero', message: 'It has no pods.', remedy };
  }
  const { state, reason, message, fault } = statusSummary(runtime.status, runtime.generation);
  if (fault) return faultStep(subject, fault);
  if (state === 'Ready') return undefined;
  const remedy =
    state === 'Pending'
      ? OPERATOR_REMEDY
      : `If this lasts, run \`kubectl describe pods -l graft.dev/runtime=${name}\`.`;
  return { subject, reason, message, remedy };
}

/** The resource that a fault points to, if that is stuck too. */
function nextLink(runtime: RuntimeView, fault: StatusFault): Deployable | undefined {
  const named = runtime.resources.find((other) => resourceKey(other) === fault.resource);
  return named && summaryOf(named).state !== 'Ready' ? named : undefined;
}

/** The chain from a resource that is not ready to the root cause. */
export function obstacles(runtime: RuntimeView, resource: Deployable, seen = new Set<Deployable>()): Step[] {
  const key = resourceKey(resource);
  const { state, reason, message, fault } = summaryOf(resource);
  const ofRuntime = runtimeObstacle(runtime);
  if (!fault || fault.code === 'RuntimeMissing') {
    const remedy = state === 'Pending' ? OPERATOR_REMEDY : 'Wait: it is on its way.';
    return ofRuntime && reason !== 'Fetching'
      ? [{ subject: key, reason, message }, ofRuntime]
      : [{ subject: key, reason, message, remedy: fault?.remedy ?? remedy }];
  }
  // A Kind/name starts with a capital, and a member's name cannot.
  const member = /^[A-Z]/.test(fault.resource ?? '') ? undefined : fault.resource;
  const step = faultStep(labelOf({ resource: key, member }), fault);
  const next = nextLink(runtime, fault);
  seen.add(resource);
  return next && !seen.has(next) ? [step, ...obstacles(runtime, next, seen)] : [step];
}
