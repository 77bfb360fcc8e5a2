import type { Deployable } from '../../crds/index.ts';
import { runningOf } from '../view/running.ts';
import { resourceStanding } from '../view/standing.ts';
import type { RuntimeView } from '../view/types.ts';

const notReady = ({ resources }: RuntimeView): Deployable[] =>
  resources.filter((each) => resourceStanding(each).state !== 'Ready');

/** The resource that would configure a PID, were it not stuck. */
export function stuckConfigurer(runtime: RuntimeView, pid: string): Deployable | undefined {
  return notReady(runtime).find(({ kind, metadata, spec }) => {
    if (kind === 'ManagedServiceConfig') return (spec.factoryPid ?? spec.pid ?? metadata.name) === pid;
    return kind === 'Feature' && spec.configs.some((config) => (config.factoryPid ?? config.pid) === pid);
  });
}

/** Code that does not run registers nothing, so any of these may be the provider of a missing service. */
export function silentBundles({ resources }: RuntimeView): Deployable[] {
  return resources.filter((resource) => {
    if (resource.kind === 'ManagedServiceConfig') return false;
    const bundles = runningOf(resource);
    if (bundles.some(({ state }) => state === 'Stopped' || state === 'Failed')) return true;
    return resourceStanding(resource).state !== 'Ready' && !bundles.some(({ digest }) => digest);
  });
}
