import type { NodeType } from '@site/content-api';
import { z } from 'zod';

export const folder = { name: 'folder', schema: z.strictObject({}) };

/** Its bytes are its binary property `data`. */
export const file = { name: 'file', schema: z.strictObject({ title: z.string().max(200).optional() }) };

export const tagged = { name: 'tagged', mixin: true, schema: z.object({ tags: z.array(z.string().max(40)).max(50) }) };

export default [folder, file, tagged] satisfies NodeType[];
