import { faultStep } from '../../explain/obstacles.ts';
import type { RuntimeView, View } from '../../view/types.ts';
import { type Html, html } from './html.ts';
import { address, type Page } from './page.ts';
import { badge, runtimeState } from './parts.ts';
import { stepList } from './why.ts';

const TABS = new Map([
  ['/', 'Overview'],
  ['/graph', 'Graph'],
  ['/config', 'Configuration'],
  ['/history', 'History'],
]);

function navigation({ runtimes }: View, current: RuntimeView, path: string): Html {
  const tabs = [...TABS].map(
    ([to, name]) =>
      html`<a href="${address(to, current)}" aria-current="${to === path ? 'page' : 'false'}">${name}</a>`,
  );
  const choices = runtimes.map(
    (each) =>
      html`<a href="${address(TABS.has(path) ? path : '/', each)}" aria-current="${String(each === current)}">
        <span>${each.name}</span> ${badge(runtimeState(each))}
      </a>`,
  );
  return html`<nav aria-label="Pages">${tabs}</nav>
    <nav aria-label="Runtimes">
      <p>Runtimes</p>
      ${choices}
    </nav>`;
}

/** What surrounds every page. The script keeps all of `#app` up to date. */
export function frame(view: View, runtime: RuntimeView | undefined, path: string, page: Page): Html {
  const place = view.mode === 'local' ? 'Local mode' : 'Namespace';
  const name = view.namespace === '.' ? 'Current folder' : view.namespace;
  const problems = view.problems.map((fault) => html`<div class="notice">${stepList([faultStep(place, fault)])}</div>`);
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${page.title} · ${name} · Graft</title>
        <link rel="icon" href="/icon.svg" />
        <link rel="stylesheet" href="/frame.css" />
        <link rel="stylesheet" href="/parts.css" />
        <link rel="stylesheet" href="/graph.css" />
        <script type="module" src="/live.js"></script>
      </head>
      <body>
        <a class="skip" href="#main">Skip to the content</a>
        <div id="app">
          <header class="side">
            <a class="brand" href="/"><img src="/icon.svg" alt="" width="28" height="28" />Graft</a>
            <p class="place">${place} <strong>${name}</strong></p>
            ${runtime && navigation(view, runtime, path)}
          </header>
          <main id="main">
            <header class="title">
              <h1>${page.title}</h1>
              ${page.aside}
            </header>
            ${problems} ${runtime?.note && html`<p class="notice">${runtime.note}</p>`} ${page.body}
          </main>
        </div>
        <footer><p id="connection" role="status"></p></footer>
      </body>
    </html>`;
}
