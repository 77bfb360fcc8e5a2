import type { Logger } from 'pino';
import { reachable } from '../base/collections.ts';
import type { Failure } from '../protocol/index.ts';
import type { IncomingBundle } from './plan-change.ts';
import type { Revision } from './revision.ts';
import type { RunningBundles } from './running-bundles.ts';

/** How libraries word the refusal of a metric, model or plugin whose name is taken. */
const NAME_TAKEN = /already|duplicate|overwrite/i;

/**
 * A library bundle outlives the revisions that use it, and so does what they registered in it. Nobody can take that
 * back, so a library that refuses an incoming bundle for a name that is taken has to be loaded afresh.
 * @returns those libraries and all that is wired to them, apart from the incoming bundles themselves.
 */
export function staleRevisions(
  running: RunningBundles,
  bundles: IncomingBundle[],
  failures: Failure[],
  log: Logger,
): Revision[] {
  const staged = new Map(bundles.map(({ id, planned }) => [id, planned]));
  const wiresOf = (id: string): string[] =>
    Object.values((staged.get(id) ?? running.serving.get(id)?.planned)?.wires ?? {});
  const serving = (id: string): Revision[] => (staged.has(id) ? [] : [running.serving.get(id) ?? []].flat());
  const stale = failures.flatMap(({ bundle, fault }) => {
    if (!NAME_TAKEN.test(fault.message)) return [];
    const threw = ({ state, identity }: Revision): boolean =>
      state === 'Library' && [' ', '('].some((before) => fault.stack?.includes(`${before}${identity.name}/`));
    const libraries = [...reachable([bundle], wiresOf)].flatMap(serving).filter(threw);
    const name = staged.get(bundle)?.name;
    for (const { identity } of libraries) {
      const text = `${identity.name} may still hold what an earlier ${name} registered, so it is loaded afresh with its users`;
      log.warn({ bundle: name }, `${text}: ${fault.message}`);
    }
    return libraries.map(({ id }) => id);
  });
  return [...running.withDependents(stale)].flatMap(serving);
}
