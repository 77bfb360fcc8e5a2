import type { ContentNode } from '@site/content-api';
import { type Html, html, type ViewTools } from '@site/render-api';

interface Page {
  site: string;
  path?: string;
  title: string;
  summary?: string;
  aside?: Html[];
  main: Html[];
}

const SPRIG = html`<svg viewBox="0 0 24 24" width="26" height="26" fill="currentColor" aria-hidden="true">
  <path d="M11 23V13C5 13 2 10 2 5c6 0 9 2 10 6 0-6 4-9 10-9 0 7-3 10-9 11v10z" />
</svg>`;

const labelOf = (node?: ContentNode): unknown => node?.properties.label ?? node?.properties.title;

function links(nodes: ContentNode[], current?: string): Html[] {
  return nodes
    .filter(({ type }) => type === 'page')
    .map((node) => html`<a href="${node.path}" aria-current="${String(node.path === current)}">${labelOf(node)}</a>`);
}

/** Plain structure only: the looks come from the skin. */
export async function layout(
  content: ViewTools['content'],
  { site, path, title, summary, aside, main }: Page,
): Promise<Html> {
  const [sites, pages] = await Promise.all([content.children('/'), content.children(`/${site}`)]);
  const name = labelOf(sites.find((each) => each.path === `/${site}`));
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · ${name}</title>
        <meta name="description" content="${summary}" />
        <link rel="icon" href="data:," />
      </head>
      <body>
        <header class="masthead">
          <a class="brand" href="/${site}">${SPRIG}${name}</a>
          <nav aria-label="Pages">${links(pages, path)}</nav>
        </header>
        <main>
          <div class="hero">
            <div>
              <h1>${title}</h1>
              <p class="summary">${summary}</p>
            </div>
            ${aside}
          </div>
          ${main}
        </main>
        <footer>
          <span>An example for Graft, built on its public API.</span>
          <nav aria-label="Sites">${links(sites, `/${site}`)}</nav>
        </footer>
      </body>
    </html>`;
}
