import { expect, test } from 'vitest';
import { z } from 'zod';
import { KINDS } from '../../crds/index.ts';
import { ACCEPTED, REFUSED } from '../support/spec-cases.ts';

test.each(REFUSED)('refuses %s in a %s', (_, kind, spec, words) => {
  const { error } = KINDS[kind].spec.safeParse(spec);
  expect(error && z.prettifyError(error)).toContain(words);
});

test.each(ACCEPTED)('accepts %s in a %s, and keeps what was written', (_, kind, spec) => {
  expect(KINDS[kind].spec.parse(spec)).toMatchObject(spec);
});
