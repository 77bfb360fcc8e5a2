import { PATH } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { followChanges } from './changes.ts';
import { openPool } from './pool.ts';
import { openProvider } from './provider.ts';

const schema = z.strictObject({
  mount: z.string().regex(PATH),
  host: z.string().min(1),
  port: z.coerce.number().int().min(1).max(65535).default(5432),
  database: z.string().min(1),
  user: z.string().min(1),
  password: z.string().min(1),
  ssl: z.boolean().default(false),
  connections: z.number().int().min(1).max(50).default(4),
});

/**
 * One mount for each config. There is no `modified`, so a new password makes a new instance: it connects, takes over,
 * and the old one closes once its queries are done. If it cannot connect, the config is rejected and the old one stays.
 */
export function start(bundle: BundleContext): void {
  bundle.component({
    name: 'mount',
    config: { factoryPid: 'content.postgres', schema },
    provides: 'content.provider',
    async activate({ config: { mount, connections, ...login }, context }) {
      const settings = { ...login, connectionTimeoutMillis: 10_000, query_timeout: 10_000, keepAlive: true };
      const pool = await openPool(context, settings, connections);
      const announce = await followChanges(context, settings, mount);
      context.health(() => pool.query('SELECT 1'));
      return openProvider(pool, mount, announce);
    },
  });
}
