import { resourceKey, type ResourceKey } from '../../crds/index.ts';
import { configKey, type Fault } from '../../runtime/protocol/index.ts';
import type { Entry } from '../inputs/catalog.ts';
import { configsOf } from '../inputs/prepare.ts';
import type { Input } from '../plan/types.ts';
import { versionLabel } from '../rollout/history.ts';
import type { Verdict } from './conditions.ts';
import { bundlesOf, isWiredTo } from './ownership.ts';
import { inPod, reportsOf } from './running.ts';
import type { Observation } from './types.ts';

/** What is missing right after an apply may be the next document of that apply. */
const ABSENT_REFERENCES = new Set(['SecretNotFound', 'ConfigMapNotFound']);

export interface Trouble {
  fault: Fault;
  /** The member, or the other resource, that is at fault. */
  at?: string;
}

export type Judgement = Verdict & { trouble?: Trouble };

/**
 * Where a resource stands.
 * @param recent whether it changed so lately that the rest of its `kubectl apply` may still be coming.
 * @param stalledBy the code that has stalled this generation. Others' fetches do not make that news again.
 */
export function judgeResource(entry: Entry, observation: Observation, recent: boolean, stalledBy?: string): Judgement {
  const key = resourceKey(entry.resource);
  const { prepared } = entry;
  const inForce = observation.good.inputs.get(key);
  const troubled = (trouble: Trouble, patient = false): Judgement => ({
    type: patient && trouble.fault.code !== stalledBy ? 'reconciling' : 'stalled',
    reason: trouble.fault.code,
    message: tell(trouble, inForce),
    trouble,
  });

  if (prepared.state === 'pending') return reconciling('Fetching', 'Reading its sources');
  if (prepared.state === 'failed') {
    const { fault, member } = prepared;
    return troubled({ fault, at: member }, recent && ABSENT_REFERENCES.has(fault.code));
  }
  if (prepared.input.fingerprint === inForce?.fingerprint) return judgeInForce(key, inForce, observation);

  const hold = observation.holds.get(key);
  if (hold) return troubled({ fault: hold.fault, at: hold.culprit === key ? hold.member : hold.culprit });
  if (observation.runtime.suspended) return reconciling('Suspended', 'The Runtime is suspended, and takes no change');
  const refusal = observation.runtime.hasPods ? observation.refusals.get(key) : undefined;
  if (refusal) {
    const patient = recent || (refusal.type === 'waiting' && observation.fetching);
    return troubled({ fault: refusal.fault, at: refusal.member ?? refusal.cause }, patient);
  }
  return judgeOnItsWay(key, observation);
}

function judgeOnItsWay(key: ResourceKey, { trials, suspects, runtime }: Observation): Judgement {
  const trial = trials.get(key);
  if (trial?.until) return reconciling('Canary', `On trial in pod ${trial.pod}`);
  if (trial) return reconciling('Canary', `Accepted by pod ${trial.pod}; it goes on with the code on trial there`);
  const silent = suspects.get(key);
  if (silent) return reconciling('CanarySilent', `Pod ${silent} stopped answering while it ran this change`);
  return runtime.hasPods ? reconciling('RollingOut', 'Starting in the first pod') : NO_PODS;
}

function judgeInForce(key: ResourceKey, input: Input, observation: Observation): Judgement {
  const { pods, saved, saveFault } = observation;
  if (pods.length === 0) return NO_PODS;
  const failure = failureInPods(key, input, observation);
  if (failure) return { type: 'stalled', reason: failure.fault.code, message: tell(failure), trouble: failure };
  const behind = pods.length - confirmations(key, input, observation);
  if (behind > 0) return reconciling('RollingOut', `Waiting for ${behind} of ${pods.length} pods`);
  if (saved.inputs.get(key)?.fingerprint !== input.fingerprint) {
    if (!saveFault) return reconciling('RollingOut', 'Live in every pod; storing the plan');
    const trouble = { fault: saveFault };
    return { ...reconciling(saveFault.code, tell(trouble)), trouble };
  }
  return { type: 'ready', ...describeReady(key, input, observation) };
}

/** How many serving pods run this input. */
export function confirmations(key: ResourceKey, input: Input | undefined, { pods }: Observation): number {
  return pods.filter(({ confirmed }) => input && confirmed?.inputs.get(key)?.fingerprint === input.fingerprint).length;
}

/** A pod that joined later may fail where the others did not. */
function failureInPods(key: ResourceKey, input: Input, observation: Observation): Trouble | undefined {
  for (const { id, member } of bundlesOf(observation.good, key)) {
    const failed = reportsOf(observation, id).find(({ report }) => report.state === 'Failed' && report.fault);
    if (failed) return { fault: inPod(failed.pod, failed.report.fault!), at: member };
  }
  for (const config of configsOf(input)) {
    const reports = [...observation.listenersOf(config.pid)].flatMap((id) => reportsOf(observation, id));
    for (const { pod, report } of reports) {
      const rejection = report.rejected.find((one) => one.config === configKey(config));
      if (rejection) return { fault: inPod(pod, rejection.fault) };
    }
  }
  return undefined;
}

function describeReady(key: ResourceKey, input: Input, observation: Observation): Omit<Verdict, 'type'> {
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
  const hints = idle.flatMap(({ member, lookalike }) => (lookalike ? [hintFor(lookalike, member)] : [])).join('');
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

function hintFor(lookalike: string, member = 'its entry'): string {
  const found = lookalike === 'default' ? 'has a default export' : `exports ${lookalike}`;
  return `; ${member} ${found}, which is not called: write \`export function start(context)\``;
}

/** What went wrong, where, what to do, and what still serves. */
function tell({ fault, at }: Trouble, inForce?: Input): string {
  const sentence = (text: string): string => (/[.!?]$/.test(text) ? text : `${text}.`);
  const message = fault.message.length > 2000 ? `${fault.message.slice(0, 2000)}…` : fault.message;
  const where = fault.location && !message.includes(fault.location) ? ` (at ${fault.location})` : '';
  const label = versionLabel(inForce);
  const serving = inForce && (label ? `Version ${label} still serves.` : 'The last good value stays in force.');
  return [sentence(`${at ? `${at}: ` : ''}${message}${where}`), sentence(fault.remedy), serving ?? []].flat().join(' ');
}

function reconciling(reason: string, message: string): Judgement {
  return { type: 'reconciling', reason, message };
}

const NO_PODS = reconciling('NoReadyPods', 'Waiting for a pod of the Runtime to be ready');
