import type { Deployable, RunningBundle } from '../../crds/index.ts';
import { isActivating, labelOf, type Running, runningOf, stuckComponents } from '../view/running.ts';
import { summaryOf } from '../view/status-summary.ts';
import type { RuntimeView } from '../view/types.ts';
import { obstacles } from './obstacles.ts';
import { isNamedLike, inactiveBundles, stuckConfigurer } from './providers.ts';
import type { Step } from './types.ts';

type Component = NonNullable<RunningBundle['components']>[number];
type Missing = NonNullable<Component['missing']>[number];

const MOST_PROVIDERS = 3;

function missingConfig(runtime: RuntimeView, { name }: Missing): Step[][] {
  const configurer = stuckConfigurer(runtime, name);
  if (configurer) return [obstacles(runtime, configurer)];
  const remedy = `Apply a ManagedServiceConfig whose name, pid or factoryPid is ${name}.`;
  return [[{ subject: `config ${name}`, reason: 'MissingConfig', message: 'Nothing configures this PID.', remedy }]];
}

/** One search for root causes. */
interface Search {
  runtime: RuntimeView;
  /** The components that some chain has explained. */
  seen: Set<string>;
  /** The components that lead to the present one. */
  path: string[];
}

const subjectOf = (bundle: Running, { name, instance }: Component): string =>
  `${labelOf(bundle)}, component ${name}${instance === undefined ? '' : `~${instance}`}`;

/** Why a bundle does not run. */
function whyInactive(runtime: RuntimeView, resource: Deployable): Step[] {
  if (summaryOf(resource).state !== 'Ready') return obstacles(runtime, resource);
  const stopped = runningOf(resource).filter(({ state }) => state === 'Stopped');
  const subject = stopped.map(labelOf).join(', ');
  return [{ subject, reason: 'Stopped', message: 'It is stopped.', remedy: 'Set its state to Active.' }];
}

function unmatchedFilter(bundles: Running[], { name, filter }: Missing): Step | undefined {
  const offers = bundles.flatMap((bundle) =>
    (bundle.services ?? [])
      .filter((service) => service.name === name)
      .map(({ properties = '{}' }) => `${labelOf(bundle)} offers ${properties}`),
  );
  if (offers.length === 0 || !filter) return undefined;
  return {
    subject: `service ${name}`,
    reason: 'FilterUnmatched',
    message: `No provider matches ${filter}: ${offers.join('; ')}.`,
    remedy: 'Change the filter, or deploy a provider whose properties match it.',
  };
}

/** A chain goes on only to a component that declares the service, or else to a bundle that is named like it. */
function missingService(search: Search, missing: Missing): Step[][] {
  const { runtime, path } = search;
  const bundles = runtime.resources.flatMap(runningOf);
  const unmatched = unmatchedFilter(bundles, missing);
  if (unmatched) return [[unmatched]];

  const step = {
    subject: `service ${missing.name}`,
    reason: 'MissingService',
    message: 'No running bundle registers it.',
  };
  const leadingTo = (words: string, chains: Step[][]): Step[][] =>
    chains.slice(0, MOST_PROVIDERS).map((chain) => [{ ...step, message: `${step.message} ${words}` }, ...chain]);
  // A component that wraps a service of the same name does not wait for itself.
  const declared = bundles.flatMap((bundle) =>
    stuckComponents(bundle)
      .filter((other) => other.provides?.includes(missing.name) && subjectOf(bundle, other) !== path.at(-1))
      .flatMap((provider) => chainsFrom(search, bundle, provider)),
  );
  if (declared.length > 0) return leadingTo('This component would, if it were active:', declared);

  const inactive = inactiveBundles(runtime);
  const alike = inactive.filter((each) => isNamedLike(each, missing.name)).map((each) => whyInactive(runtime, each));
  if (alike.length > 0) return leadingTo('Going by its name, this one might, if it ran:', alike);
  const unknown = inactive.length > 0 ? ', and `graft status` the bundles that do not run' : '';
  return [
    [{ ...step, remedy: `Deploy a bundle that registers it. \`graft services\` lists what there is${unknown}.` }],
  ];
}

function chainsFrom(search: Search, bundle: Running, component: Component): Step[][] {
  const { state, message = '', missing = [] } = component;
  const subject = subjectOf(bundle, component);
  if (search.path.includes(subject)) return [[cycleStep(search.path.slice(search.path.indexOf(subject)))]];
  const step = { subject, reason: `Component${state}`, message };
  if (search.seen.has(subject)) return [[{ ...step, remedy: 'Follow the earlier chain through this component.' }]];
  search.seen.add(subject);
  if (isActivating(component)) return [[{ ...step, remedy: 'Wait for it. It lacks nothing.' }]];
  if (missing.length === 0) return [[{ ...step, remedy: `Read \`graft logs ${labelOf(bundle)}\`, and apply a fix.` }]];
  const next = { ...search, path: [...search.path, subject] };
  return missing
    .flatMap((lack) => (lack.kind === 'config' ? missingConfig(search.runtime, lack) : missingService(next, lack)))
    .map((chain) => [step, ...chain]);
}

function cycleStep([first = '', ...rest]: string[]): Step {
  return {
    subject: first,
    reason: 'ComponentCycle',
    message: `These wait for one another: ${[first, ...rest, first].join(' -> ')}.`,
    remedy: 'Break the cycle: mark one of these requirements `optional: true`, or remove it.',
  };
}

/** A chain for each thing that keeps one of a bundle's components from running. */
export function componentChains(runtime: RuntimeView, bundle: Running, seen = new Set<string>()): Step[][] {
  return stuckComponents(bundle).flatMap((component) =>
    seen.has(subjectOf(bundle, component)) ? [] : chainsFrom({ runtime, seen, path: [] }, bundle, component),
  );
}
