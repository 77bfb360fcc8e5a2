import type { NodeType } from '@site/content-api';
import { z } from 'zod';

const block = z.strictObject({ order: z.number().optional(), skin: z.enum(['panel', 'callout']).optional() });
const prose = block.extend({ title: z.string().min(1).max(200), body: z.string().optional() });

/** A heading and an introduction, beside the blocks below it. */
export const section = { name: 'section', schema: prose, html: ['body'] };
export const card = { name: 'card', schema: prose, html: ['body'] };
export const note = { name: 'note', schema: prose, html: ['body'] };
export const code = { name: 'code', schema: block.extend({ title: z.string().max(200), text: z.string() }) };

/** Stands for a fragment from an upstream, which the `esi` filter fetches. */
export const include = {
  name: 'include',
  schema: block.extend({ src: z.string().regex(/^\/[\w./-]{1,200}$/, 'Write it as /UPSTREAM/PATH') }),
};

export default [section, card, note, code, include] satisfies NodeType[];
