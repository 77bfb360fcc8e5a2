/** A URL as a message may show it: without its user, password, query and fragment. */
export function shown(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

/** Does the same to every URL in text that others wrote, such as a library's error. */
export function redact(text: string): string {
  return text.replace(/(?<=:\/\/)[^\s/]*@/g, '').replace(/(:\/\/[^\s?#]*)(?:[?#][^\s"')]*)?/g, '$1');
}
