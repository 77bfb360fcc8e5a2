import { resourceKey, type ResourceKey } from '../../crds/index.ts';
import type { BundleReport, Fault } from '../../runtime/protocol/index.ts';
import type { Entry } from '../inputs/catalog.ts';
import { sameInput } from '../plan/resolution.ts';
import type { Input } from '../plan/types.ts';
import { versionLabel } from '../rollout/rules/history.ts';
import type { Readiness } from './conditions.ts';
import { failureOfDeployed, type LocatedFault, missingProcess, quarantineOf } from './failures.ts';
import { bundlesOf, isWiredTo } from './ownership.ts';
import { inPod, reportsOf } from './running.ts';
import type { Observation } from './types.ts';

/** What is missing right after an apply may be the next document of that apply. */
const ABSENT_REFERENCES = new Set(['SecretNotFound', 'ConfigMapNotFound']);

/** Up to this many, a process that is being replaced is on its way back. After that, it keeps failing. */
const PATIENT_RESTARTS = 2;

export type ResourceCondition = Readiness & { located?: LocatedFault };

/**
 * Where a resource stands.
 * @param recent whether it changed so lately that the rest of its `kubectl apply` may still be coming.
 * @param stalledBy the code that has stalled this generation. Others' fetches do not make that news again.
 */
export function resourceCondition(
  entry: Entry,
  observation: Observation,
  recent: boolean,
  stalledBy?: string,
): ResourceCondition {
  const key = resourceKey(entry.resource);
  const { prepared } = entry;
  const deployed = observation.good.inputs.get(key);
  const faulted = (located: LocatedFault, patient = false): ResourceCondition => ({
    type: patient && located.fault.code !== stalledBy ? 'reconciling' : 'stalled',
    reason: located.fault.code,
    message: tell(located, quarantineOf(key, observation) ? undefined : deployed),
    located,
  });

  if (prepared.state === 'pending') return reconciling('Fetching', 'Reading its sources');
  if (prepared.state === 'failed') {
    const { fault, member } = prepared;
    return faulted({ fault, at: member }, recent && ABSENT_REFERENCES.has(fault.code));
  }
  if (prepared.input.fingerprint === deployed?.fingerprint) return ofDeployed(key, deployed, observation);

  const hold = observation.holds.get(key);
  if (hold) return faulted({ fault: hold.fault, at: hold.culprit === key ? hold.member : hold.culprit });
  if (observation.runtime.suspended) return reconciling('Suspended', 'The Runtime is suspended, and takes no change');
  const refusal = observation.runtime.hasPods ? observation.refusals.get(key) : undefined;
  if (refusal) {
    const patient = recent || (refusal.type === 'waiting' && observation.fetching);
    return faulted({ fault: refusal.fault, at: refusal.member ?? refusal.cause }, patient);
  }
  return ofPending(key, observation);
}

function ofPending(key: ResourceKey, { changes, runtime }: Observation): ResourceCondition {
  const { phase, pod, until } = changes.get(key) ?? {};
  if (until) return reconciling('Canary', `On trial in pod ${pod}`);
  if (phase === 'Passed') return reconciling('Canary', `Accepted by pod ${pod}; it goes on with the new code there`);
  if (phase === 'Promoting') return reconciling('RollingOut', `Accepted by the first pod; waiting for pod ${pod}`);
  if (phase === 'AwaitingCanary') {
    return reconciling('CanarySilent', `Pod ${pod} stopped answering while it ran this change`);
  }
  return runtime.hasPods ? reconciling('RollingOut', 'Starting in the first pod') : NO_PODS;
}

function ofDeployed(key: ResourceKey, input: Input, observation: Observation): ResourceCondition {
  const { pods, saved, saveFault } = observation;
  if (pods.length === 0) return NO_PODS;
  const failure = failureOfDeployed(key, input, observation);
  if (failure) return { type: 'stalled', reason: failure.fault.code, message: tell(failure), located: failure };
  const missing = missingProcess(key, observation);
  if (missing) {
    const type = missing.restarts > PATIENT_RESTARTS ? 'stalled' : 'reconciling';
    return { type, reason: missing.fault.code, message: tell(missing), located: missing };
  }
  const behind = pods.length - confirmations(key, input, observation);
  const faulty = pods.find(({ fault, confirmed }) => fault && !sameInput(confirmed?.inputs.get(key), input));
  if (faulty) return delayedBy(inPod(faulty.name, faulty.fault!));
  if (behind > 0) return reconciling('RollingOut', `Waiting for ${behind} of ${pods.length} pods`);
  const reports = bundlesOf(observation.good, key).flatMap(({ id }) => reportsOf(observation, id));
  if (reports.some(({ report }) => report.quarantined)) return reconciling('RollingOut', 'Leaving its quarantine');
  if (saved.inputs.get(key)?.fingerprint !== input.fingerprint) {
    return saveFault ? delayedBy(saveFault) : reconciling('RollingOut', 'Live in every pod; storing the plan');
  }
  const { reason, message } = describeReady(key, input, observation);
  const again = observation.records.get(key)?.secondAttempt;
  const note =
    again?.fingerprint === input.fingerprint
      ? `; it was rolled back and went forward again, since ${again.reason}`
      : '';
  return { type: 'ready', reason, message: message + note };
}

/** How many serving pods run this input. */
export function confirmations(key: ResourceKey, input: Input | undefined, { pods }: Observation): number {
  return pods.filter(({ confirmed }) => input && confirmed?.inputs.get(key)?.fingerprint === input.fingerprint).length;
}

function describeReady(key: ResourceKey, input: Input, observation: Observation): Omit<Readiness, 'type'> {
  if (input.kind === 'ManagedServiceConfig') {
    const { pid } = input.config;
    if (observation.listenersOf(pid).size > 0) return { reason: 'Applied', message: 'Accepted in every pod' };
    return { reason: 'NoListener', message: `In every pod, but no bundle listens to "${pid}"` };
  }
  const bundles = bundlesOf(observation.good, key);
  const version = `Version ${versionLabel(input)}`;
  const installed = input.kind === 'Feature' ? observation.good.features.has(key) : bundles.length > 0;
  if (!installed) return { reason: 'NotNeeded', message: `${version} is on offer, and nothing needs it` };
  if (input.kind === 'Bundle' && input.bundle.state === 'Stopped') {
    return { reason: 'Stopped', message: `${version} is installed and stopped` };
  }
  const idle = bundles.flatMap(({ id, member }) => {
    const noStart = !isWiredTo(observation.good, id) && reportsOf(observation, id)[0]?.report.noStart;
    return noStart ? [{ member, ...noStart }] : [];
  });
  const hints = idle.map(({ member, ...noStart }) => hintFor(noStart, member)).join('');
  if (idle.length > 0 && idle.length === bundles.length) {
    const message = `${version} is installed in every pod, but it exports no start and nothing imports it${hints}`;
    return { reason: 'NoStart', message };
  }
  const stuck = bundles
    .flatMap(({ id }) => reportsOf(observation, id)[0]?.report.components ?? [])
    .filter(({ state }) => state === 'Waiting' || state === 'Failed')
    .map(({ name, state, message }) => `; component ${name}: ${message ?? state}`);
  return { reason: 'Deployed', message: `${version} serves in every pod${stuck.join('')}${hints}` };
}

function hintFor({ lookalike, server }: NonNullable<BundleReport['noStart']>, member = 'its entry'): string {
  if (server) {
    return `; ${member} is an ordinary server, which gets no requests and no updates this way: set \`spec.process.route\`, or pass --route / to graft dev or graft deploy`;
  }
  if (!lookalike) return '';
  const found = lookalike === 'default' ? 'has a default export' : `exports ${lookalike}`;
  return `; ${member} ${found}, which is not called: write \`export function start(context)\``;
}

/** What went wrong, where, what to do, and what still serves. */
function tell({ fault, at }: LocatedFault, deployed?: Input): string {
  const sentence = (text: string): string => (/[.!?]$/.test(text) ? text : `${text}.`);
  const message = fault.message.length > 2000 ? `${fault.message.slice(0, 2000)}…` : fault.message;
  const where = fault.location && !message.includes(fault.location) ? ` (at ${fault.location})` : '';
  const label = versionLabel(deployed);
  const serving = deployed && (label ? `Version ${label} still serves.` : 'The last good value stays in effect.');
  return [sentence(`${at ? `${at}: ` : ''}${message}${where}`), sentence(fault.remedy), serving ?? []].flat().join(' ');
}

function reconciling(reason: string, message: string): ResourceCondition {
  return { type: 'reconciling', reason, message };
}

function delayedBy(fault: Fault): ResourceCondition {
  return { ...reconciling(fault.code, tell({ fault })), located: { fault } };
}

const NO_PODS = reconciling('NoReadyPods', 'Waiting for a pod of the Runtime to be ready');
