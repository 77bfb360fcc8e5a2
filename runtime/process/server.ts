import type { Activator } from '../api/context.ts';
import { FOR_HOST } from '../http/types.ts';
import type { PlannedProcess } from '../protocol/index.ts';
import type { Child } from './child-process.ts';
import { proxyTo } from './proxy.ts';
import { serverHead } from './request-head.ts';
import type { ProcessPool } from './pool.ts';

/** Stands for an ordinary server in the host, as a bundle with one route. */
export function serverActivator(pool: ProcessPool, { route = '/', host, instances }: PlannedProcess): Activator {
  const prepare = (child: Child): Promise<void> => pool.untilListening(child);
  return {
    async start(context) {
      context.onStop(() => pool.stop());
      const [handler, options] = proxyTo(pool, serverHead);
      context.http.handler(route, handler, Object.assign(options, { [FOR_HOST]: host }));
      const started = await Promise.all(Array.from({ length: instances }, () => pool.launch(prepare)));
      for (const [child] of started) pool.keep(child, prepare);
      context.health(() => pool.expectRunning());
    },
  };
}
