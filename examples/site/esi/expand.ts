const INCLUDE = /<esi:include\b([^<>]*)>(?:<\/esi:include>)?/;
const SRC = /\ssrc=(["'])(.*?)\1/;
/** What is there for browsers that get the page with its tags unfilled, and for the page's author. */
const REMOVED = /<esi:remove\b[^<>]*>[^]*?(?:<\/esi:remove\s*>|$)/gi;
/** The reverse: what only a processor shows. */
const HIDDEN = /<!--esi\b([^]*?)(?:-->|$)/g;
const OTHER_TAG = /<\/?esi:[^<>]*>/gi;
const MOST_INCLUDES = 32;

/** Replaces each include with what `load` gives for it, and so on within that. Tags past a limit are dropped. */
export function expand(page: string, load: (src: string) => Promise<string>, maxDepth: number): Promise<string> {
  let left = MOST_INCLUDES;

  async function include(attributes: string, depth: number): Promise<string> {
    const src = SRC.exec(attributes)?.[2];
    if (src === undefined || depth > maxDepth || left-- <= 0) return '';
    return fill(await load(src.replaceAll('&amp;', '&')), depth + 1);
  }

  async function fill(markup: string, depth: number): Promise<string> {
    // Splitting on a pattern with one group puts each tag's attributes at the odd places.
    const parts = markup.replace(REMOVED, '').replace(HIDDEN, '$1').split(INCLUDE);
    const filled = parts.map(async (part, index) => (index % 2 ? include(part, depth) : part.replace(OTHER_TAG, '')));
    return (await Promise.all(filled)).join('');
  }

  return fill(page, 1);
}
