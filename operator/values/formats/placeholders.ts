import { VALUE_LIMITS } from '../base/limits.ts';
import { TOO_DEEP } from './syntax.ts';

type LookUp = (key: string) => string | undefined;

/**
 * Replaces Karaf's placeholders, innermost first. A backslash makes a brace or another backslash plain text. A key that
 * `lookUp` does not know, such as `${karaf.home}`, stays as it is.
 */
export function substitute(text: string, lookUp: LookUp, fail: (message: string) => never): string {
  // What has been read outside each placeholder that is open.
  const outer: string[] = [];
  let current = '';
  for (const token of text.split(/(\\[\\{}]|\$\{|\})/)) {
    if (token === '${') {
      if (outer.push(current) > VALUE_LIMITS.depth) fail(TOO_DEEP);
      current = '';
    } else if (token === '}' && outer.length > 0) current = outer.pop() + replacementFor(current, lookUp);
    else current += token.replace(/^\\([\\{}])$/, '$1');
  }
  return [...outer, current].join('${');
}

/** `key:-text` gives the text when the key is unset or empty, and `key:+text` when it is not. */
function replacementFor(body: string, lookUp: LookUp): string {
  const [, key = body, operator, text = ''] = /^(.*?):([-+])(.*)$/s.exec(body) ?? [];
  const value = lookUp(key);
  if (operator === '+') return value ? text : '';
  return operator === '-' ? value || text : (value ?? `\${${body}}`);
}
