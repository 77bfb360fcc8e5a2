// The only code that reaches into Fastify. Where it finds another shape, instances are plain, and slower to start.
import { createRequire } from 'node:module';
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify';

type Builder = (...args: unknown[]) => never;

const requireAsFastify = createRequire(createRequire(import.meta.url).resolve('fastify'));

function loadedOnUse(name: string): Builder {
  let build: Builder | undefined;
  return (...args) => (build ??= (requireAsFastify(name) as () => Builder)())(...args);
}

/**
 * Makes an instance that loads Fastify's own schema compilers when a route first has a schema. They take about as long
 * to load as the rest of Fastify. Fastify must not take them for custom ones, which it treats differently.
 */
export function fastifyWithLazyCompilers(options: FastifyServerOptions): FastifyInstance {
  const compilersFactory = {
    buildValidator: loadedOnUse('@fastify/ajv-compiler'),
    buildSerializer: loadedOnUse('@fastify/fast-json-stringify-compiler'),
  };
  const app = Fastify({ ...options, schemaController: { compilersFactory } });
  const controller = privateField<Record<string, object | undefined>>(app, 'fastify.schemaController');
  if (!controller?.isCustomValidatorCompiler || !controller.opts) return Fastify(options);
  for (const holder of [controller, controller.opts]) {
    Object.assign(holder, { isCustomValidatorCompiler: false, isCustomSerializerCompiler: false });
  }
  return app;
}

interface NotFoundRouter {
  all(path: string, ...rest: unknown[]): void;
  lookup(...args: unknown[]): unknown;
}

/**
 * Puts off building an instance's default 404 routes until a request needs them. Fastify compiles 140 functions for
 * them, which is most of what an instance costs to start and to keep.
 */
export function deferNotFoundRoutes(app: FastifyInstance): void {
  const router = privateField<{ router?: NotFoundRouter }>(app, 'fastify.404')?.router;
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

interface RouteNode {
  constraints?: unknown[];
  _compileGetHandlerMatchingConstraints?(this: RouteNode, constrainer: { strategies?: object }): void;
  _getHandlerMatchingConstraints?(this: RouteNode, constraints: unknown): unknown;
}

/**
 * Fastify's router compiles a function for each route, to match it by version or host. Where a route has neither, this
 * puts that off until a request asks by them. Call it once: it applies to every instance.
 */
export function deferConstraintMatchers(): void {
  const node = routeNodePrototype();
  const compile = node?._compileGetHandlerMatchingConstraints;
  if (typeof compile !== 'function' || typeof node?._getHandlerMatchingConstraints !== 'function') return;

  node._compileGetHandlerMatchingConstraints = function (constrainer) {
    if (this.constraints?.length !== 0 || !constrainer.strategies) return compile.call(this, constrainer);
    const strategies = { ...constrainer.strategies };
    this._getHandlerMatchingConstraints = (constraints) => {
      compile.call(this, { strategies });
      return this._getHandlerMatchingConstraints!(constraints);
    };
  };
}

function routeNodePrototype(): RouteNode | undefined {
  try {
    return requireAsFastify('find-my-way/lib/handler-storage').prototype;
  } catch {
    return undefined;
  }
}

function privateField<Shape>(app: FastifyInstance, name: string): Shape | undefined {
  const key = Object.getOwnPropertySymbols(app).find((symbol) => symbol.description === name);
  return key && Reflect.get(app, key);
}
