import { printable } from '../../output/text.ts';

/** Markup that is safe to send. Only {@link html} makes it. */
class Html {
  readonly markup: string;

  constructor(markup: string) {
    this.markup = markup;
  }
}

export type { Html };

/** What a template takes. `false` and `undefined` leave nothing. */
export type Content = Html | string | number | false | undefined | Content[];

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(markupOf).join('');
  if (content === false || content === undefined) return '';
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Escapes each value for use as text or in a quoted attribute, and spells out control characters. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(parts.map((part, index) => part + markupOf(values[index])).join(''));
}

/** Text that keeps its line breaks. */
export function multiline(text: string): Content {
  return text
    .trimEnd()
    .split(/\r?\n/)
    .map((line, index) => [index > 0 && html`<br />`, line]);
}
