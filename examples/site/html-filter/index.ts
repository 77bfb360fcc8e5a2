import { ContentError, siteOf } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { clean, DEFAULT_POLICY, type Policy, policySchema } from './policy.ts';

const overrides = policySchema.partial();

export function start({ config, services }: BundleContext): void {
  let global: Partial<Policy> = {};
  config.register('content.html', { schema: overrides, updated: (value) => (global = value ?? {}) });

  const sites = new Map<string, Partial<Policy> & { site: string }>();
  config.registerFactory('content.html.site', {
    schema: overrides.extend({ site: z.string() }),
    updated: (name, value) => sites.set(name, value),
    deleted: (name) => sites.delete(name),
  });

  /** Setting by setting: the site's, or else the global one, or else the default. */
  function policyOf(site: string): Policy {
    const own = [...sites.keys()].sort().map((name) => sites.get(name));
    return { ...DEFAULT_POLICY, ...global, ...own.findLast((each) => each?.site === site) };
  }

  services.register('content.write-filter', (node, type) => {
    const policy = policyOf(siteOf(node.path));
    const properties = { ...node.properties };
    for (const name of type.html ?? []) {
      const value = properties[name];
      if (typeof value !== 'string') continue;
      const { html, removed } = clean(value, policy);
      if (policy.mode === 'reject' && removed.length > 0) {
        throw new ContentError('invalid', `This site does not allow ${removed.join(', ')} in ${name}. Take it out.`);
      }
      properties[name] = html;
    }
    return { ...node, properties };
  });
}
