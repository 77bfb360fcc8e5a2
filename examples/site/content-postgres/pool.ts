import type { BundleContext } from 'graft-operator';
import pg from 'pg';

/**
 * Opens every connection now, and keeps it. PostgreSQL checks a password only at login, so the pool goes on working
 * between `ALTER ROLE` and the arrival of the new Secret.
 */
export async function openPool(context: BundleContext, settings: pg.ClientConfig, size: number): Promise<pg.Pool> {
  const pool = new pg.Pool({ ...settings, max: size, idleTimeoutMillis: 0 });
  context.onStop(() => pool.end());
  pool.on('error', (error) => context.log.warn({ err: error }, 'Lost an idle connection'));

  const attempts = await Promise.allSettled(Array.from({ length: size }, () => pool.connect()));
  for (const attempt of attempts) if (attempt.status === 'fulfilled') attempt.value.release();
  for (const attempt of attempts) if (attempt.status === 'rejected') throw attempt.reason;
  return pool;
}
