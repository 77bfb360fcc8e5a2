import { Html } from './html.ts';

const PLACES = {
  headStart: /(?<=<head(\s[^>]*)?>)/,
  headEnd: /<\/head>/,
  bodyStart: /(?<=<body(\s[^>]*)?>)/,
  bodyEnd: /<\/body>\s*<\/html>\s*$/,
};

export type Place = keyof typeof PLACES;

/** Adds markup to a whole document. One that has no such place stays as it is. */
export function insert(document: Html, place: Place, addition: Html): Html {
  return new Html(document.markup.replace(PLACES[place], (found) => addition.markup + found));
}
