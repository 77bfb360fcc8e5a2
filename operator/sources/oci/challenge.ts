/** A scheme, or a parameter with a bare or a quoted value. */
const PART = /([\w!#$%&'*+.^`|~-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;

/**
 * The parameters of one scheme in a `WWW-Authenticate` header, by lower-case name. The header may hold several
 * challenges, each with parameters of the same names.
 */
export function challengeFor(scheme: string, header = ''): Map<string, string> | undefined {
  let parameters: Map<string, string> | undefined;
  for (const [, name = '', quoted, bare] of header.matchAll(PART)) {
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (value !== undefined) parameters?.set(name.toLowerCase(), value);
    else if (parameters) break;
    else if (name.toLowerCase() === scheme) parameters = new Map();
  }
  return parameters;
}
