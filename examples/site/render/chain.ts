import type { Condition, Fragment, Html, RenderFilter } from '@site/render-api';

function holds({ view, type, site, property, header }: Condition, fragment: Fragment): boolean {
  return (
    (!view || view === fragment.view) &&
    (!type || type === fragment.node.type) &&
    (!site || site === fragment.site) &&
    (!property || Object.hasOwn(fragment.node.properties, property)) &&
    (!header || Object.hasOwn(fragment.visit.headers, header))
  );
}

/** Runs the filters that apply to a fragment, each around the next, and `view` in the middle. */
export function runChain(
  filters: readonly RenderFilter[],
  fragment: Fragment,
  view: () => Promise<Html>,
): Promise<Html> {
  const chain = filters.filter(
    ({ applyOn = {}, skipOn }) => holds(applyOn, fragment) && !(skipOn && holds(skipOn, fragment)),
  );
  const from = (index: number): Promise<Html> => chain[index]?.run(fragment, () => from(index + 1)) ?? view();
  return from(0);
}
