import { html, registerView, trusted } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { card, code, include, note, section } from './node-types.ts';

// Only `body` is trusted: its type declares it as HTML, so it was filtered when it was written.
export function start(context: BundleContext): void {
  registerView(context, { type: section, view: 'block' }, async ({ node }, { content, blocks }) => {
    const children = await blocks(await content.children(node.path));
    return html`<section>
      <header>
        <h2>${node.properties.title}</h2>
        ${trusted(node.properties.body)}
      </header>
      <div class="blocks">${children}</div>
    </section>`;
  });

  for (const type of [card, note]) {
    registerView(context, { type, view: 'block' }, ({ node: { properties } }) => {
      return html`<article class="${type.name}">
        <h3>${properties.title}</h3>
        ${trusted(properties.body)}
      </article>`;
    });
  }

  registerView(context, { type: code, view: 'block' }, ({ node: { properties } }) => {
    return html`<figure class="code">
      <figcaption>${properties.title}</figcaption>
      <pre tabindex="0"><code>${properties.text}</code></pre>
    </figure>`;
  });

  registerView(context, { type: include, view: 'block' }, ({ node }) => {
    return html`<div class="include"><esi:include src="${node.properties.src}" /></div>`;
  });
}
