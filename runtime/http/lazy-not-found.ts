import type { FastifyInstance } from 'fastify';

interface NotFoundRouter {
  all(path: string, ...rest: unknown[]): void;
  lookup(...args: unknown[]): unknown;
}

/**
 * Puts off building an instance's default 404 routes until a request needs them. Fastify compiles 140 functions for
 * them, which is most of what an instance costs to start and to keep.
 *
 * This reaches into Fastify. If it finds another shape there, it does nothing, and instances are only slower to start.
 */
export function deferNotFoundRoutes(app: FastifyInstance): void {
  const key = Object.getOwnPropertySymbols(app).find((symbol) => symbol.description === 'fastify.404');
  const router = key && (Reflect.get(app, key) as { router?: NotFoundRouter } | undefined)?.router;
  if (typeof router?.all !== 'function' || typeof router.lookup !== 'function') return;

  const { all, lookup } = router;
  const deferred: Parameters<typeof all>[] = [];
  router.all = (...route) =>
    void (route[0] === '/' || route[0] === '/*' ? deferred.push(route) : all.apply(router, route));
  router.lookup = (...args) => {
    for (const route of deferred.splice(0)) all.apply(router, route);
    return lookup.apply(router, args);
  };
}
