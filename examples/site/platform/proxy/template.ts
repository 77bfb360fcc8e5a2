import { parse } from 'node-html-parser';
import { rewriteLinks } from './links.ts';

/** What an application's page needs of its own head. */
const ASSETS = 'head > link[rel=stylesheet], head > style, head > script';

/**
 * Puts parts of an application's page into the site's. A page that has none of them stays alone, as does a snippet
 * that a script has asked for.
 * @param fragments by selector in the template, the selector of what takes the place of its content.
 */
export function decorate(
  template: string,
  page: string,
  fragments: Record<string, string>,
  rewrite: (link: string) => string,
): string {
  const [outer, inner] = [parse(template, { comment: true }), parse(page)];
  rewriteLinks(inner, rewrite);
  const pairs = Object.entries(fragments).map(([slot, source]) => [
    outer.querySelector(slot),
    inner.querySelector(source),
  ]);
  if (!pairs.some(([, source]) => source)) return inner.toString();
  for (const [slot, source] of pairs) if (slot && source) slot.innerHTML = source.innerHTML;
  outer.querySelector('head')?.insertAdjacentHTML('beforeend', inner.querySelectorAll(ASSETS).join(''));
  return outer.toString();
}
