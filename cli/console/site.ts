import type { View } from '../view/types.ts';
import { configPage } from './pages/config.ts';
import { frame } from './pages/frame.ts';
import { graphPage } from './pages/graph.ts';
import { historyPage } from './pages/history.ts';
import type { Html } from './pages/html.ts';
import { overviewPage } from './pages/overview.ts';
import type { Page, Visit } from './pages/page.ts';
import { empty, notFound } from './pages/parts.ts';
import { resourcePage } from './pages/resource.ts';

const PAGES = new Map<string, (visit: Visit) => Page>([
  ['/', overviewPage],
  ['/graph', graphPage],
  ['/config', configPage],
  ['/history', historyPage],
  ['/resource', resourcePage],
]);

/** The whole document at an address. */
export function renderPage(view: View, url: URL, now: number): { status: number; document: Html } {
  const { pathname, searchParams: query } = url;
  const wanted = query.get('runtime');
  const runtime = view.runtimes.find(({ name }) => name === (wanted ?? name));
  const content = (): Page => {
    const render = PAGES.get(pathname);
    if (!render) return notFound('The console has no such page.');
    if (runtime) return render({ view, runtime, query, now });
    if (wanted !== null) return notFound(`There is no Runtime ${wanted} in ${view.namespace}.`);
    return { title: 'Nothing yet', body: empty(`Nothing is deployed in ${view.namespace}.`) };
  };
  const page = content();
  return { status: page.status ?? 200, document: frame(view, runtime ?? view.runtimes[0], pathname, page) };
}
