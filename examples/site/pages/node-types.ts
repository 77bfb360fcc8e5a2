import type { NodeType } from '@site/content-api';
import { z } from 'zod';

export const page = {
  name: 'page',
  schema: z.strictObject({
    title: z.string().min(1).max(200),
    /** Its name in menus, if not the title. */
    label: z.string().min(1).max(40).optional(),
    summary: z.string().max(500).optional(),
    order: z.number().optional(),
  }),
};

export default [page] satisfies NodeType[];
