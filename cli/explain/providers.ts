import type { Deployable } from '../../crds/index.ts';
import { runningOf } from '../view/running.ts';
import { summaryOf } from '../view/status-summary.ts';
import type { RuntimeView } from '../view/types.ts';

const notReady = ({ resources }: RuntimeView): Deployable[] =>
  resources.filter((each) => summaryOf(each).state !== 'Ready');

/** The resource that would configure a PID, were it not stuck. */
export function stuckConfigurer(runtime: RuntimeView, pid: string): Deployable | undefined {
  return notReady(runtime).find(({ kind, metadata, spec }) => {
    if (kind === 'ManagedServiceConfig') return (spec.factoryPid ?? spec.pid ?? metadata.name) === pid;
    return kind === 'Feature' && spec.configs.some((config) => (config.factoryPid ?? config.pid) === pid);
  });
}

/** Code that does not run registers nothing, so any of these may be the provider of a missing service. */
export function inactiveBundles({ resources }: RuntimeView): Deployable[] {
  return resources.filter((resource) => {
    if (resource.kind === 'ManagedServiceConfig') return false;
    const bundles = runningOf(resource);
    if (bundles.some(({ state }) => state === 'Stopped' || state === 'Failed')) return true;
    return summaryOf(resource).state !== 'Ready' && !bundles.some(({ digest }) => digest);
  });
}

/** The words of a name, without a package's scope, a plural, or words that any name may have. */
function wordsOf(name: string): string[] {
  const words = name.replace(/^@[^/]*\//, '').split(/[^\p{L}\p{N}]+|(?<=\p{Ll})(?=\p{Lu})/u);
  return words
    .map((word) => word.toLowerCase().replace(/s$/, ''))
    .filter((word) => !/^(service|provider|bundle|api|app|com|org|v?\d*)$/.test(word));
}

/** Whether a resource, or one of its packages or members, shares a word with a service's name. */
export function isNamedLike(resource: Deployable, service: string): boolean {
  const members = resource.kind === 'Feature' ? resource.spec.bundles.map(({ name }) => name) : [];
  const packages = runningOf(resource).map((bundle) => bundle.package ?? '');
  const words = [resource.metadata.name, ...members, ...packages].flatMap(wordsOf);
  return wordsOf(service).some((word) => words.includes(word));
}
