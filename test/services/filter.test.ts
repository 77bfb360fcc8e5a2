import { expect, it } from 'vitest';
import { compileFilter } from '../../runtime/services/filter.ts';

const properties = {
  lang: 'fr',
  level: 2,
  zero: 0,
  on: true,
  tags: ['a', 'b'],
  text: 'Two (2) *',
  empty: '',
  none: null,
  '&': 'c',
};

it.each([
  '(&(lang=fr)(level>=2))',
  ' ( | (lang=de) ( LANG =fr) ) ',
  '(!(missing=*))',
  '(level= 2.0 )',
  '(level>=1.5)',
  '(level<=10)',
  '(on=TRUE)',
  '(tags=b)',
  '(text=Two \\(2\\) \\*)',
  '(text=T*o*\\*)',
  '(text~=two\\(2\\)\\*)',
  '(empty=)',
  '(zero=*)',
  '(&=c)',
  { lang: 'fr', level: 2 },
  { tags: 'a' },
  {},
])('matches %j', (filter) => {
  expect(compileFilter(filter)(properties)).toBe(true);
});

it.each([
  '(lang=FR)',
  '(lang= fr)',
  '(lang=fr*r)',
  '(zero=)',
  '(level=2*)',
  '(level>=x)',
  '(none=*)',
  '(constructor=*)',
  '(__proto__=*)',
  { level: '2' },
])('does not match %j', (filter) => {
  expect(compileFilter(filter)(properties)).toBe(false);
});

it.each([
  '',
  'a=1',
  '(a=1',
  '(a=1))',
  '(a<1)',
  '(a>=)',
  '(=1)',
  '(&)',
  '(!(a=1)(b=1))',
  '(a=(1))',
  '(!'.repeat(5000),
  7,
])('refuses a malformed filter (%#)', (filter) => {
  expect(() => compileFilter(filter)).toThrow(expect.objectContaining({ code: 'InvalidFilter' }));
});
