import type { Fault } from '../../runtime/protocol/index.ts';

export type Tone = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

export type TextSpan = string | { text: string; tone: Tone };

/** One line for people. It holds raw text: the terminal escapes and colours it, so no caller can forget to. */
export type Line = TextSpan | TextSpan[];

export const toned = (tone: Tone, text: string): TextSpan => ({ text, tone });

export const spansOf = (line: Line): TextSpan[] => (Array.isArray(line) ? line : [line]);

export const textOf = (span: TextSpan): string => (typeof span === 'string' ? span : span.text);

/** Control characters but the tab, line separators, and the marks that reorder text. */
const UNSAFE = /(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

export const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Spells out whatever a terminal would obey rather than show. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => (character === '\n' ? '\\n' : unicodeEscape(character)));
}

export function indent(lines: Line[], by = '  '): Line[] {
  return lines.map((line) => [by, ...spansOf(line)]);
}

/** Text of several lines, the first after `label` and the others aligned with it. */
export function paragraph(text: string, label: TextSpan = ''): Line[] {
  const margin = ' '.repeat(textOf(label).length);
  return text
    .trimEnd()
    .split(/\r?\n/)
    .map((line, index) => [index === 0 ? label : margin, line]);
}

/** The frames of Node and of the runtime, which tell a bundle's author nothing. */
const HOST_FRAME = /\n +at (.*[ (])?(node:|(file:\/\/)?\/\S*\/runtime\/).*/g;

/** Where a fault is and what to do about it, to go below its message. */
export function faultDetails({ location, stack, remedy }: Partial<Fault>): Line[] {
  return [
    ...(location ? paragraph(location, toned('dim', 'Where: ')) : []),
    ...(stack ? paragraph(stack.replace(HOST_FRAME, ''), toned('dim', 'Stack: ')) : []),
    ...(remedy ? paragraph(remedy, toned('cyan', 'To do: ')) : []),
  ];
}

export function faultLines(fault: Fault): Line[] {
  return [...paragraph(fault.message, toned('red', `${fault.code}: `)), ...indent(faultDetails(fault))];
}

export function warningLines(fault: Fault): Line[] {
  return [...paragraph(fault.message, toned('yellow', `Warning ${fault.code}: `)), ...indent(faultDetails(fault))];
}

export const shortDigest = (digest: string): string => digest.replace('sha256:', '').slice(0, 12);

/** Blocks of lines with an empty line between them. Empty blocks are left out. */
export function sections(...blocks: Line[][]): Line[] {
  return blocks.filter((block) => block.length > 0).flatMap((block, index) => (index === 0 ? block : ['', ...block]));
}
