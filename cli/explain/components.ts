import type { RunningBundle } from '../../crds/index.ts';
import { labelOf, type Running, runningOf, stuckComponents } from '../view/running.ts';
import { resourceStanding } from '../view/standing.ts';
import type { RuntimeView } from '../view/types.ts';
import { obstacles } from './obstacles.ts';
import { silentBundles, stuckConfigurer } from './providers.ts';
import type { Step } from './types.ts';

type Component = NonNullable<RunningBundle['components']>[number];
type Missing = NonNullable<Component['missing']>[number];

const MOST_SUSPECTS = 3;

function missingConfig(runtime: RuntimeView, { name }: Missing): Step[][] {
  const configurer = stuckConfigurer(runtime, name);
  if (configurer) return [obstacles(runtime, configurer)];
  const remedy = `Apply a ManagedServiceConfig whose name, pid or factoryPid is ${name}.`;
  return [[{ subject: `config ${name}`, reason: 'MissingConfig', message: 'Nothing configures this PID.', remedy }]];
}

/** Why code that might register a service does not run. */
function suspects(runtime: RuntimeView, seen: Set<string>): Step[][] {
  const stuck = silentBundles(runtime).map((resource): Step[] => {
    if (resourceStanding(resource).state !== 'Ready') return obstacles(runtime, resource);
    const stopped = runningOf(resource).filter(({ state }) => state === 'Stopped');
    return [
      {
        subject: stopped.map(labelOf).join(', '),
        reason: 'Stopped',
        message: 'It is stopped.',
        remedy: 'Set its state to Active.',
      },
    ];
  });
  const waiting = runtime.resources.flatMap(runningOf).flatMap((bundle) => componentChains(runtime, bundle, seen));
  return [...stuck, ...waiting].slice(0, MOST_SUSPECTS);
}

function missingService(runtime: RuntimeView, { name, filter }: Missing, seen: Set<string>): Step[][] {
  const subject = `service ${name}`;
  const offers = runtime.resources
    .flatMap(runningOf)
    .flatMap((bundle) =>
      (bundle.services ?? [])
        .filter((service) => service.name === name)
        .map(({ properties = '{}' }) => `${labelOf(bundle)} offers ${properties}`),
    );
  if (offers.length > 0 && filter) {
    const message = `No provider matches ${filter}: ${offers.join('; ')}.`;
    return [
      [
        {
          subject,
          reason: 'FilterUnmatched',
          message,
          remedy: 'Change the filter, or deploy a provider whose properties match it.',
        },
      ],
    ];
  }
  const step = { subject, reason: 'MissingService', message: 'No running bundle registers it.' };
  const chains = suspects(runtime, seen);
  if (chains.length === 0)
    return [[{ ...step, remedy: 'Deploy a bundle that registers it. `graft services` lists what there is.' }]];
  return chains.map((chain) => [{ ...step, message: `${step.message} This one might, if it ran:` }, ...chain]);
}

/** A chain for each thing that keeps one of a bundle's components from running. */
export function componentChains(runtime: RuntimeView, bundle: Running, seen = new Set<string>()): Step[][] {
  return stuckComponents(bundle).flatMap(({ name, instance, state, message = '', missing = [] }) => {
    const subject = `${labelOf(bundle)}, component ${name}${instance === undefined ? '' : `~${instance}`}`;
    if (seen.has(subject)) return [];
    seen.add(subject);
    const step = { subject, reason: `Component${state}`, message };
    if (missing.length === 0)
      return [[{ ...step, remedy: `Read \`graft logs ${labelOf(bundle)}\`, and apply a fix.` }]];
    return missing
      .flatMap((lack) => (lack.kind === 'config' ? missingConfig(runtime, lack) : missingService(runtime, lack, seen)))
      .map((chain) => [step, ...chain]);
  });
}
