import type { HTMLElement } from 'node-html-parser';

const LINKS = ['href', 'src', 'action', 'formaction', 'poster'];

/** Turns an application's addresses into those under which the site shows it. Any other address keeps its meaning. */
export function rewriter(base: URL, prefix: string, page: URL): (link: string) => string {
  return (link) => {
    if (link.startsWith('#') || !URL.canParse(link, page.href)) return link;
    const { href } = new URL(link, page);
    if (`${href}/` === base.href) return `${prefix}/`;
    return href.startsWith(base.href) ? `${prefix}/${href.slice(base.href.length)}` : link;
  };
}

export function rewriteLinks(document: HTMLElement, rewrite: (link: string) => string): void {
  for (const element of document.querySelectorAll([...LINKS, 'srcset'].map((name) => `[${name}]`).join())) {
    // The other attributes stay as they were written, escapes included.
    const attributes = Object.entries(element.rawAttributes).map(([name, raw]) => {
      const value = element.getAttribute(name) ?? '';
      const isSet = name.toLowerCase() === 'srcset';
      if (!isSet && !LINKS.includes(name.toLowerCase()))
        return raw === null ? name : `${name}="${raw.replaceAll('"', '&quot;')}"`;
      const link = isSet ? value.replace(/(?<=^|,\s)\s*\S*[^\s,]/g, (one) => rewrite(one.trim())) : rewrite(value);
      return `${name}="${link.replaceAll('&', '&amp;').replaceAll('"', '&quot;')}"`;
    });
    element.rawAttrs = attributes.join(' ');
  }
}
