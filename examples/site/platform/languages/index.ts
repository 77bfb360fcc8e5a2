import type { ContentRequest } from '@site/content-api';
import { html, insert, type RenderFilter, trusted } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const COOKIE = 'site-language';

const tag = z.string().regex(/^[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,2}$/);
const schema = z.strictObject({
  languages: z.array(tag).min(1).describe("The first is that of a node's own properties, and the last resort"),
  fallbacks: z.record(tag, z.array(tag)).default({}).describe('By language: which others to try first'),
});

type Settings = z.infer<typeof schema>;

declare module 'graft-operator' {
  interface Services {
    'content.languages': Settings;
  }
}

/** The languages of an `Accept-Language` header, the most wanted first. */
function acceptedIn(header = ''): string[] {
  return header
    .split(',')
    .map((part) => part.split(/;\s?q=/i))
    .map(([language, weight = 1]) => ({ language: language!.trim(), weight: Number(weight) }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .map(({ language }) => language);
}

/** A browser gets its user's language. A program gets the stored properties, unless it asks. */
function wishesOf({ headers }: ContentRequest, query: URLSearchParams): string[] {
  const chosen = new RegExp(`(?:^|; )${COOKIE}=([\\w-]+)`).exec(headers.cookie ?? '')?.[1];
  const accepted = acceptedIn(headers['accept-language']);
  const wishes = [query.get('lang'), ...(headers.accept?.includes('text/html') ? [chosen, ...accepted] : [])];
  return wishes.flatMap((wish) => (wish ? [wish, wish.split('-')[0]!] : []));
}

/** Marks the page's language, offers the others, and remembers a choice. */
function switcher({ languages }: Settings): RenderFilter {
  return {
    name: 'languages',
    applyOn: { view: 'document' },
    async run({ visit }, next) {
      const { languages: [current = languages[0]] = [], workspace } = visit.session.options;
      if (/[?&]lang=/.test(visit.url)) visit.setHeader('set-cookie', `${COOKIE}=${current}; Path=/; SameSite=Lax`);
      visit.setHeader('content-language', current!);
      const links = languages.map((lang) => {
        const query = new URLSearchParams({ lang, ...(workspace && { workspace }) });
        return html`<a href="?${query}" lang="${lang}" aria-current="${String(lang === current)}">${lang}</a>`;
      });
      const page = trusted((await next()).markup.replace(/<html lang="[^"]*"/, `<html lang="${current}"`));
      return insert(page, 'bodyEnd', html`<footer><nav aria-label="Languages">${links}</nav></footer>`);
    },
  };
}

export function start({ component }: BundleContext): void {
  component({
    name: 'languages',
    config: { pid: 'content.languages', schema },
    provides: 'content.languages',
    activate({ config, context: { services } }) {
      services.register('render.filter', switcher(config), { ranking: 50 });
      services.register('content.request-reader', (request, query) => {
        const language = wishesOf(request, query).find((wish) => config.languages.includes(wish));
        return language ? { languages: [language, ...(config.fallbacks[language] ?? [])] } : undefined;
      });
      return config;
    },
  });
}
