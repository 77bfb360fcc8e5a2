import type { Deployable } from '../../crds/index.ts';
import { toObjectName } from '../manifests/names.ts';
import { type Member, membersOf } from '../manifests/members.ts';
import { runningOf } from '../view/running.ts';
import { resourceStanding } from '../view/standing.ts';
import type { RuntimeView } from '../view/types.ts';

const notReady = ({ resources }: RuntimeView): Deployable[] =>
  resources.filter((each) => resourceStanding(each).state !== 'Ready');

/** A source that never got into a plan has no known package name. This is what its spec suggests. */
function looksLike({ name, source }: Member, ownName: string, wanted: string): boolean {
  if (source.npm) return source.npm.package === wanted;
  const stated = /"name"\s*:\s*"([^"]+)"/.exec(source.inline?.['package.json'] ?? '')?.[1];
  if (stated) return stated === wanted;
  return [name ?? ownName, source.configMapRef?.name.replace(/-[0-9a-f]{12}$/, '')].includes(toObjectName(wanted));
}

/** The resource that would provide the package or Feature which a planner's message asks for, were it not stuck. */
export function stuckProvider(runtime: RuntimeView, message: string, except: Deployable): Deployable | undefined {
  const [, feature, wanted] = [...message.matchAll(/needs (Feature )?(\S+) /g)].at(-1) ?? [];
  if (!wanted) return undefined;
  return notReady(runtime).find((resource) => {
    if (resource === except) return false;
    if (feature) return resource.kind === 'Feature' && (resource.spec.name ?? resource.metadata.name) === wanted;
    const served = runningOf(resource).some((bundle) => bundle.package === wanted);
    return served || membersOf(resource).some((member) => looksLike(member, resource.metadata.name, wanted));
  });
}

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
