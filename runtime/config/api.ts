import type { ConfigApi } from '../api/config.ts';
import { expectFunction } from '../base/arguments.ts';
import type { Scope } from '../scope/scope.ts';
import type { ConfigAdmin } from './admin.ts';

export function configApi(config: ConfigAdmin, scope: () => Scope): ConfigApi {
  return {
    register(pid, service) {
      expectFunction(service?.updated, `updated, for config "${pid}",`);
      const receive = (value: unknown): unknown => service.updated(value as never);
      return config.listen(scope(), { pid, factory: false, schema: service.schema, receive });
    },
    registerFactory(pid, factory) {
      expectFunction(factory?.updated, `updated, for factory config "${pid}",`);
      const receive = (value: unknown, name = ''): unknown =>
        value === null ? factory.deleted?.(name) : factory.updated(name, value as never);
      return config.listen(scope(), { pid, factory: true, schema: factory.schema, receive });
    },
  };
}
