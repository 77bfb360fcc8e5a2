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
 * to load as the rest of Fastify.
 *
 * This reaches into Fastify, which must not take them for custom ones. If it finds another shape there, it makes a
 * plain instance.
 */
export function fastifyWithLazyCompilers(options: FastifyServerOptions): FastifyInstance {
  const compilersFactory = {
    buildValidator: loadedOnUse('@fastify/ajv-compiler'),
    buildSerializer: loadedOnUse('@fastify/fast-json-stringify-compiler'),
  };
  const app = Fastify({ ...options, schemaController: { compilersFactory } });
  const key = Object.getOwnPropertySymbols(app).find((symbol) => symbol.description === 'fastify.schemaController');
  const controller = key && (Reflect.get(app, key) as { isCustomValidatorCompiler?: boolean; opts?: object });
  if (!controller?.isCustomValidatorCompiler || !controller.opts) return Fastify(options);
  for (const holder of [controller, controller.opts]) {
    Object.assign(holder, { isCustomValidatorCompiler: false, isCustomSerializerCompiler: false });
  }
  return app;
}
