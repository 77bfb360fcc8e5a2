import type { ContentNode, NodeType, Query } from '@site/content-api';

const INLINE_TAG = /<\/?(?:a|b|i|em|strong|code|mark|small|span|sub|sup)(?:\s[^<>]*)?>/gi;
const OTHER_TAG = /<[^<>]*>/g;
const ENTITY = /&(?:(amp|lt|gt|quot|nbsp)|#(\d{1,6})|#x([\da-f]{1,5}));/gi;
const NAMED: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', nbsp: ' ' };
const LONGEST_WORD = 64;

/** What a reader sees of some HTML. */
function withoutMarkup(html: string): string {
  const character = (_: string, name?: string, decimal?: string, hex?: string): string =>
    name ? NAMED[name.toLowerCase()]! : String.fromCodePoint(Number(decimal ?? `0x${hex}`));
  return html.replace(INLINE_TAG, '').replace(OTHER_TAG, ' ').replace(ENTITY, character);
}

/** All the text of a node, in all its languages. */
export function textOf({ type, mixins = [], properties, translations = {} }: ContentNode, types: NodeType[]): string {
  const html = types.filter(({ name }) => name === type || mixins.includes(name)).flatMap((one) => one.html ?? []);
  return [properties, ...Object.values(translations)]
    .flatMap((values) => Object.entries(values))
    .flatMap(([name, value]) => (html.includes(name) && typeof value === 'string' ? withoutMarkup(value) : value))
    .filter((value) => typeof value === 'string')
    .join('\n');
}

/** In lower case, without accents, and each once. */
export function wordsOf(text: string): string[] {
  const plain = text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  return [...new Set(plain.match(new RegExp(`[\\p{L}\\p{N}]{1,${LONGEST_WORD}}`, 'gu')))];
}

export function mentions(node: ContentNode, { text = '', search = '' }: Query, types: NodeType[]): boolean {
  if (!text && !search) return true;
  const own = textOf(node, types);
  const [has, wanted] = search ? [new Set(wordsOf(own)), wordsOf(search)] : [];
  const hasWords = !wanted || (wanted.length > 0 && wanted.every((word) => has!.has(word)));
  return hasWords && own.toLowerCase().includes(text.toLowerCase());
}
