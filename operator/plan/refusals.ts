import type { ResourceKey } from '../../crds/index.ts';
import type { AdmissionResult } from './admission.ts';
import { own } from './collections.ts';
import { FAULTS } from './faults.ts';
import { versionsOf } from './names.ts';
import { chain, type PlanningContext, type Missing, type Problem } from './problem.ts';
import type { Edits, Neighbourhood } from './neighbourhood.ts';
import type { Refusal, Resolution } from './types.ts';
import { satisfies } from './versions.ts';

interface Setting extends AdmissionResult, Pick<PlanningContext, 'systemPackages'> {
  edits: Edits;
  neighbourhood: Neighbourhood;
}

type Blame = Pick<Refusal, 'fault' | 'cause'>;

/** Tells a problem from the side of the resource that was refused for it. */
export function toRefusal(key: ResourceKey, problem: Problem, setting: Setting): Refusal {
  const { kind, message, parties, missing } = problem;
  const other = parties.find(({ resource }) => resource !== key)?.resource;
  const member = parties.find(({ resource }) => resource === key)?.member ?? memberAtFault(key, problem, setting);
  const at = member === undefined ? {} : { member };
  const details = { ...at, ...(other && { cause: other }) };
  if (!missing) return { type: 'held', fault: { ...kind, message: `${message}.` }, ...details };

  const broken = brokenDependent(key, problem, setting, other);
  if (broken) return { type: 'held', ...details, ...broken };
  const provider = wouldProvide(key, missing, setting);
  const hint = provider ? ` ${provider} would provide it, but is not in effect itself.` : '';
  const fault = { ...kind, message: `${message}. ${describeOffer(missing, setting)}${hint}` };
  const cause = provider ?? (parties[0]?.resource === key ? undefined : other);
  return { type: 'waiting', fault, ...at, ...(cause && { cause }), missing };
}

/** Set when the resource is removed, or stops offering what a running one needs. */
function brokenDependent(key: ResourceKey, problem: Problem, setting: Setting, other = key): Blame | undefined {
  const { message, parties, names } = problem;
  const removal = setting.edits.has(key) && !setting.edits.get(key);
  const dependent = parties.findLast(({ resource }) => resource !== key && isRunning(resource, setting))?.resource;
  const isParty = parties.some(({ resource }) => resource === key);
  const withdraws = !isParty && names.some((name) => setting.neighbourhood.names('offers', key).includes(name));
  if (!removal && !(dependent && withdraws)) return undefined;
  const action = removal ? 'Removing' : setting.resolution.inputs.has(key) ? 'Updating' : 'Installing';
  const cause = dependent ?? other;
  const fault = { ...FAULTS.WouldBreakDependent, message: `${action} ${key} would break ${cause}: ${message}.` };
  return { fault, cause };
}

function isRunning(key: ResourceKey, { resolution }: Setting): boolean {
  if (resolution.features.has(key)) return true;
  return [...resolution.owners.values()].some((owners) => owners.some(({ resource }) => resource === key));
}

/** For a Feature that is no party to the problem: its member whose package the problem is about. */
function memberAtFault(key: ResourceKey, { names }: Problem, { edits, resolution }: Setting): string | undefined {
  const members = [edits.get(key), resolution.inputs.get(key)].flatMap((input) =>
    input?.kind === 'Feature' ? input.feature.bundles : [],
  );
  return names.flatMap((name) => members.filter(({ manifest }) => name === `package ${manifest.name}`))[0]?.name;
}

function offering({ kind, name }: Missing, { neighbourhood }: Setting): ResourceKey[] {
  return neighbourhood.listing('offers', `${kind} ${name}`);
}

function wouldProvide(key: ResourceKey, missing: Missing, setting: Setting): ResourceKey | undefined {
  return offering(missing, setting)
    .filter((other) => other !== key && setting.refused.has(other))
    .find((other) => versionsOf(setting.edits.get(other), missing).some((it) => satisfies(it, missing.range)));
}

function describeOffer(missing: Missing, setting: Setting): string {
  const { resolution, systemPackages } = setting;
  const system = missing.kind === 'package' ? own(systemPackages, missing.name) : undefined;
  const listed = offering(missing, setting).flatMap((key) => {
    const input = resolution.inputs.get(key);
    const remark = input?.kind === 'Feature' && remarkOn(key, missing, resolution);
    return versionsOf(input, missing).map((version) => `${version} (${key}${remark ? `, ${remark}` : ''})`);
  });
  const offers = system === undefined ? listed : [`${system} (system)`, ...listed];
  return offers.length === 0 ? 'No version is on offer.' : `On offer: ${chain(offers, ', ')}.`;
}

/** Why what a Feature lists may be of no use. */
function remarkOn(key: ResourceKey, { kind, name }: Missing, resolution: Resolution): string | undefined {
  if (!resolution.features.has(key)) return 'not installed';
  const planned = [...resolution.plan.bundles].some(
    ([id, bundle]) => bundle.name === name && resolution.owners.get(id)!.some(({ resource }) => resource === key),
  );
  return kind === 'feature' || planned ? undefined : 'not in the plan';
}
