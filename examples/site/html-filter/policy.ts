import sanitizeHtml from 'sanitize-html';
import { z } from 'zod';

const TEXT = ['p', 'br', 'a', 'em', 'strong', 'code', 'pre', 'blockquote', 'h3', 'h4', 'ul', 'ol', 'li'];

export const policySchema = z.strictObject({
  mode: z.enum(['sanitize', 'reject']),
  tags: z.array(z.string()),
  /** By tag. */
  attributes: z.record(z.string(), z.array(z.string())),
  schemes: z.array(z.string()),
});

export type Policy = z.infer<typeof policySchema>;

export const DEFAULT_POLICY: Policy = {
  mode: 'sanitize',
  tags: TEXT,
  attributes: { a: ['href', 'title'] },
  schemes: ['https', 'mailto'],
};

/** Each tag and attribute in turn, as `<a>` and `<a href>`. */
function markupOf(html: string): string[] {
  const found: string[] = [];
  sanitizeHtml(html, {
    onOpenTag: (tag, attributes) => found.push(`<${tag}>`, ...Object.keys(attributes).map((key) => `<${tag} ${key}>`)),
  });
  return found;
}

/** Returns what the policy leaves of some HTML, and names what it took out. */
export function clean(html: string, { tags, attributes, schemes }: Policy): { html: string; removed: string[] } {
  const result = sanitizeHtml(html, {
    allowedTags: tags,
    allowedAttributes: attributes,
    allowedSchemes: schemes,
    allowProtocolRelative: false,
  });
  const lost = new Map<string, number>();
  for (const item of markupOf(html)) lost.set(item, (lost.get(item) ?? 0) + 1);
  for (const item of markupOf(result)) lost.set(item, (lost.get(item) ?? 0) - 1);
  return { html: result, removed: [...lost].filter(([, count]) => count > 0).map(([item]) => item) };
}
