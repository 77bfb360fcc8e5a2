import type { Scalar } from 'yaml';

// kubectl reads most of YAML 1.1, but leaves dates and base-60 numbers as text. No stock schema does both.
const NULL = /^(|~|null|Null|NULL)$/;
const TRUE = /^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/;
const FALSE = /^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/;
const NOT_FINITE = /^([-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$/;
const OCTAL = /^0[0-7]+$/;
const NUMBER = /^(0x[0-9a-f]+|0o[0-7]+|0b[01]+|(\.\d+|\d+(\.\d*)?)(e[-+]?\d+)?)$/i;

function toNumber(text: string): number | undefined {
  if (NOT_FINITE.test(text)) return Number.NaN;
  if (text.startsWith('_')) return undefined;
  const digits = text.replaceAll('_', '').replace(/^[-+]/, '');
  if (!NUMBER.test(digits)) return undefined;
  const size = OCTAL.test(digits) ? Number.parseInt(digits, 8) : Number(digits);
  if (!Number.isFinite(size)) return undefined;
  return text.startsWith('-') ? 0 - size : size;
}

/** The value that kubectl gives a scalar. */
export function resolveScalar({ source = '', type, tag = '', value }: Scalar): string | number | boolean | null {
  if (tag.endsWith(':binary')) return Buffer.from(source, 'base64').toString();
  const typed = tag ? /:(null|bool|int|float)$/.test(tag) : type === undefined || type === 'PLAIN';
  if (!typed) return typeof value === 'string' ? value : source;
  if (NULL.test(source)) return null;
  if (TRUE.test(source)) return true;
  if (FALSE.test(source)) return false;
  return toNumber(source) ?? source;
}
