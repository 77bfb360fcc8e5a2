// A schema runs here, and may turn properties into anything. So the host learns only whether they pass, and sends them
// as they are.
import type { ConfigApi, Schema } from '../../api/config.ts';
import type { Registration } from '../../api/registration.ts';
import { expectArgument, expectFunction } from '../../base/arguments.ts';
import { describeSchema } from '../../config/description.ts';
import { validate } from '../../config/validation.ts';
import type { JsonObject } from '../../protocol/index.ts';
import type { Callbacks } from './link.ts';
import type { RemoteScope } from './scope.ts';

export async function valueOf(schema: Schema | undefined, properties: JsonObject | null | undefined): Promise<never> {
  return (properties && (await validate(schema, 'The config', properties))) as never;
}

/** The callback through which the host asks a schema. */
export function schemaCallback(pid: string, schema: Schema | undefined): Callbacks {
  const standard = schema === undefined || typeof schema?.['~standard']?.validate === 'function';
  expectArgument(standard, `The schema of "${pid}" must be a Standard Schema, such as one of zod`);
  return {
    async issues(properties: JsonObject) {
      const result = await schema?.['~standard'].validate(properties);
      return result?.issues?.map(({ message, path = [] }) => ({
        message,
        path: Array.from(path, (step) => String(typeof step === 'object' ? step.key : step)),
      }));
    },
  };
}

export function configApi(scope: () => RemoteScope): ConfigApi {
  const listen = (pid: string, factory: boolean, schema: Schema | undefined, callbacks: Callbacks): Registration =>
    scope().register(
      'config',
      { pid, factory, schema: schema && describeSchema(schema) },
      { ...schemaCallback(pid, schema), ...callbacks },
    );
  return {
    register(pid, service) {
      expectFunction(service?.updated, `updated, for config "${pid}",`);
      return listen(pid, false, service.schema, {
        updated: async (properties: JsonObject) =>
          void (await service.updated(await valueOf(service.schema, properties))),
      });
    },
    registerFactory(pid, factory) {
      expectFunction(factory?.updated, `updated, for factory config "${pid}",`);
      return listen(pid, true, factory.schema, {
        updated: async (name: string, properties: JsonObject) =>
          void (await factory.updated(name, await valueOf(factory.schema, properties))),
        deleted: async (name: string) => void (await factory.deleted?.(name)),
      });
    },
  };
}
